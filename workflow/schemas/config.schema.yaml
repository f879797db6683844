$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  positive: &positive { type: number, exclusiveMinimum: 0 }
  not_negative: &not_negative { type: number, minimum: 0 }
  count: &count { type: integer, minimum: 1 }
  count_or_zero: &count_or_zero { type: integer, minimum: 0 }
  steps: &steps { type: integer, minimum: 2 }
  intervals: &intervals { type: array, minItems: 1, uniqueItems: true, items: *positive }
  column: &column { type: [string, integer], minimum: 1, description: "Columns count from 1." }
  quantity: &quantity { type: [number, string], exclusiveMinimum: 0 }
  text_or_number: &text_or_number
    { type: [string, number], minLength: 1, description: "Put it in quotes." }
  closed: &closed { type: object, additionalProperties: false }

<<: *closed
properties:
  seed: { type: integer, minimum: 0, maximum: 9223372036854775807 }
  datasets:
    type: array
    minItems: 1
    description: Write a list, with a dash before each dataset's name.
    items:
      <<: *closed
      required: [name]
      properties:
        name:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9_.+-]{0,99}\Z
          description: It names a folder, so use letters, digits and _ . + -; put free text in `label`.
        label: { type: string, minLength: 1, maxLength: 80 }
        files:
          type: array
          minItems: 1
          items: { type: string, minLength: 1 }
          description: Write a list, as in ["data/*.csv"].
        samples: { type: string, minLength: 1 }
        condition: *text_or_number
        replicate: *text_or_number
        frame_interval: *quantity
        pixel_size: *quantity
        z_step: *quantity
        columns:
          <<: *closed
          properties:
            track: *column
            frame: *column
            time: *column
            x: *column
            y: *column
            z: *column
            movie: *column
            condition: *column
            replicate: *column
        decimal: { enum: [".", ","] }
        variable: { type: string }
        layout: { enum: [xy_columns, xy_rows, xyz_columns, xyz_rows, track_columns, track_rows] }
        y_file: { type: string }
        padding: { type: number }
        axes: { type: string }
        min_likelihood: { type: number, minimum: 0, maximum: 1 }
        use_z: { type: boolean }
        stage_correction: { type: boolean }
        intervals: *intervals
        sigma: *not_negative
        velocity_slice: *positive
  protocols:
    { type: array, uniqueItems: true, items: { enum: [published, noise_aware, extended] } }
  include_synthetic: { type: boolean }
  control: { type: [string, number, "null"], description: "Put it in quotes." }
  analysis:
    <<: *closed
    properties:
      min_points: { type: integer, minimum: 3 }
      min_displacement: *not_negative
      max_gap: { type: integer, minimum: 0, maximum: 1000 }
      use_z: { type: boolean }
      direction: { type: [string, number, "null"] }
      rest_speed: { type: [number, "null"], exclusiveMinimum: 0 }
      law_tracks: *count_or_zero
      law_points: { type: integer, minimum: 3 }
      chains: *count
      draws: { type: integer, minimum: 20 }
      rounds: *count
  cleaning:
    <<: *closed
    properties:
      min_displacement: *not_negative
      min_points: { type: integer, minimum: 3 }
      max_gap: { type: integer, minimum: 0, maximum: 1000 }
  evidence:
    <<: *closed
    properties:
      estimator: { enum: [adaptive, paper] }
      target_error: *positive
      budget: *count
      samples: { type: integer, minimum: 100 }
  chunk_size: *count
  priors:
    type: object
    additionalProperties:
      type: object
      additionalProperties:
        type: [array, number]
        items: { type: number }
        minItems: 2
        maxItems: 2
        description: Give [lower, upper], or one number to fix the parameter.
  models:
    type: array
    uniqueItems: true
    items: { type: string, pattern: \.py$, description: Give the path of a Python file. }
  sensitivity:
    <<: *closed
    properties: { tracks: *count_or_zero, decades: *positive }
  reexamine:
    <<: *closed
    properties:
      { tracks: *count_or_zero, max_points: *count, chunk_size: *count, target_error: *positive, budget: *count }
  predictions:
    <<: *closed
    properties: { hat_split: *positive, diffusion_steps: *steps }
  simulation:
    <<: *closed
    properties: { tracks: *count, longest: { type: integer, minimum: 10 }, sigma: *not_negative }
  download_source: { type: [string, "null"] }
  synthetic:
    <<: *closed
    properties:
      identification:
        <<: *closed
        properties: { tracks: *count, dt: *positive, steps: *steps }
      sweep:
        <<: *closed
        properties: { tracks: *count, dt: *positive, steps: *steps, intervals: *intervals }
      convergence:
        <<: *closed
        properties:
          { tracks: *count, dt: *positive, steps: *steps, samples: { type: array, minItems: 1, items: *count } }
      position_error:
        <<: *closed
        properties:
          { tracks: *count, dt: *positive, steps: *steps, levels: { type: array, minItems: 1, items: *not_negative } }
      calibration:
        <<: *closed
        properties: { experiments: *count, chains: *count }
      planning:
        <<: *closed
        properties: { experiments: *count }
      telling_apart:
        <<: *closed
        properties:
          { tracks: *count, points: { type: array, minItems: 1, items: { type: integer, minimum: 5 } } }
      exact_hat:
        <<: *closed
        properties: { tracks: *count, steps: *steps, intervals: *intervals }
