# This schema says which keys a config may have. A key's title is its line in the manual's
# reference, and its description is the advice that follows a mistake in it.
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
  seed:
    title: >-
      The seed of the random numbers. The comparison of laws within `analyse` does not depend on it
    type: integer
    minimum: 0
    maximum: 9223372036854775807
  datasets:
    title: The list of datasets, each a set of track files. It replaces the default list
    type: array
    minItems: 1
    description: Write a list, with a dash before each dataset's name.
    items:
      <<: *closed
      required: [name]
      properties:
        name:
          title: The dataset's name, which is that of its folder in results/datasets/
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9_.+-]{0,99}\Z
          description: It names a folder, so use letters, digits and _ . + -; put free text in `label`.
        label:
          title: The dataset's title in figures and tables. By default it is its name
          type: string
          minLength: 1
          maxLength: 80
        files:
          title: >-
            The paths or glob patterns of the track files. By default they are those in `samples`
          type: array
          minItems: 1
          items: { type: string, minLength: 1 }
          description: Write a list, as in ["data/*.csv"].
        samples:
          title: >-
            The path of a sample sheet, which is a table that gives each file's condition and
            replicate
          type: string
          minLength: 1
        condition:
          title: The condition (strain or treatment) in all these files
          <<: *text_or_number
        replicate:
          title: The replicate (such as the day) of all these files
          <<: *text_or_number
        factors:
          title: >-
            The columns of the tracks' table or of the sample sheet whose combinations of values
            make the conditions. `sheet` stands for a workbook's sheets
          type: array
          uniqueItems: true
          items: { type: string, minLength: 1 }
          description: Write a list, as in [genotype, dose].
        measurements:
          title: >-
            The columns of numbers or labels, in the tracks' files or the sample sheet, that
            `analyse` relates to the motion. `phase:label` or `count:number` forces a kind, and
            `dye:log` gives a logarithm
          type: ["array", "string"]
          items: *text_or_number
          description: Write a list, as in [area, contact, "phase:label"].
        levels:
          title: A level for each factor, which holds for all these files
          type: object
          additionalProperties: *text_or_number
        target_x:
          title: >-
            The x of a point toward which cells may move, such as a pipette's tip, in the unit of
            the positions. Without it, a column of that name is used if there is one. With no
            target_y, the target is the line at this x, such as the middle of a wound
          <<: *text_or_number
        target_y:
          title: The y of that point. With no target_x, the target is the line at this y
          <<: *text_or_number
        target_z:
          title: >-
            The z of that point. Without it, the drift toward the point is measured in the plane
          <<: *text_or_number
        target_angle:
          title: >-
            With this, the target is the line through (target_x, target_y) in this direction, in
            degrees from +x toward +y
          <<: *text_or_number
        frame_interval:
          title: >-
            The time from one frame to the next, in s or with a unit, as in `5min` or `250ms`. Give
            it if the files state none, or a wrong one
          <<: *quantity
        pixel_size:
          title: >-
            The size of one unit of x and y, in µm or with a unit, as in `0,65` or `650nm`. Give it
            if the files state none, or a wrong one
          <<: *quantity
        z_step:
          title: >-
            The size of one unit of z in µm, if z counts planes or has another scale than x and y
          <<: *quantity
        columns:
          title: >-
            Which column holds `track`, `frame` or `time`, `x`, `y`, `z`, `movie`, `condition` and
            `replicate`. Give its name, its spreadsheet letter in capitals, or its number. Numbers
            count from 1, at the first column in use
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
        decimal:
          title: The decimal mark, where a number such as `1,234` could be read both ways
          enum: [".", ","]
        variable:
          title: >-
            The variable, the workbook's sheets or DeepLabCut's body part that holds the tracks.
            `a.b` is the field b of a, `*` means all, and `X,Y` are two MATLAB matrices
          type: string
        layout:
          title: >-
            The layout of a wide table, in which each track has its own columns or rows.
            `xy_columns` has a row for each frame and the columns x1, y1, x2, y2 and so on;
            `xyz_columns` has z too; `xy_rows` and `xyz_rows` are their transposes. `track_columns`
            and `track_rows` hold x and y in separate tables. If columns have names, those decide,
            and other columns between them are skipped
          enum: ["xy_columns", "xy_rows", "xyz_columns", "xyz_rows", "track_columns", "track_rows"]
        y_file:
          title: A text file with the wide table of y, if the track file holds only x
          type: string
        padding:
          title: The number with which a wide table marks a missing position
          type: number
        axes:
          title: >-
            What each axis counts in an array with three or more, as in `track,frame,xyz` or
            `frame,xy,track,track`. A dash skips a coordinate
          type: string
        min_likelihood:
          title: DeepLabCut's positions with a lower likelihood than this count as missed
          type: number
          minimum: 0
          maximum: 1
        use_z:
          title: >-
            False makes the protocol `extended` use x and y alone. The other protocols never use z
          type: boolean
        stage_correction:
          title: >-
            True subtracts the shake of the microscope's stage, which all cells of a movie share.
            It is not applied if `analysis.reference` is set
          type: boolean
        intervals:
          title: >-
            The times between positions at which models are compared, each a multiple of the frame
            interval. By default they are 1, 16 and 128 frames
          <<: *intervals
        sigma:
          title: >-
            The standard deviation of the position error, if it was measured. The protocols
            `noise_aware` and `extended` then take it as known
          <<: *not_negative
        velocity_slice:
          title: >-
            The figure of velocities shows v_x for those whose v_y is smaller in size than this. By
            default it is chosen from the data
          <<: *positive
  protocols:
    title: >-
      The sets of models to compare on each track, or none. `published` is the paper's,
      `noise_aware` also allows for position error and missed frames, and `extended` adds laws that
      suit real cells. The descriptive figures show the tracks that the first one keeps
    type: array
    uniqueItems: true
    items: { enum: [published, noise_aware, extended] }
  include_synthetic:
    title: Whether the target `all` includes the studies on simulated tracks
    type: boolean
  control:
    title: >-
      The condition that the others are compared with. By default it is one named like `control` or
      `wt`, or else the first. With factors, it may map each factor to its level
    type: ["string", "number", "object", "null"]
    description: Put it in quotes.
  analysis:
    <<: *closed
    properties:
      min_points:
        title: Tracks with fewer positions are left out. Raising this tends to leave out fast cells
        type: integer
        minimum: 3
      min_displacement:
        title: >-
          Tracks that stay within this distance of their start are left out, and with them slow
          cells
        <<: *not_negative
      max_gap:
        title: A track that misses more frames in a row is cut there, and its longest piece is used
        type: integer
        minimum: 0
        maximum: 1000
      use_z:
        title: Whether to use z, if every track has it
        type: boolean
      screen:
        title: Whether to leave out the steps that look like tracking errors or jumps of the stage
        type: boolean
      direction:
        title: >-
          The direction of a cue such as a gradient, as `+x`, `-y` and so on, or in degrees from +x
          toward +y
        type: ["string", "number", "null"]
      horizon:
        title: >-
          The lag at which the effective motility, the effective persistence and the MSD's exponent
          are measured, in s or with a unit, as in `30min`. By default it is about a third of a
          usual track's duration
        type: ["number", "string", "null"]
        exclusiveMinimum: 0
      windows:
        title: >-
          The edges of windows of time that are also estimated one by one. They count from each
          movie's first frame, in s or with a unit, as in `30min`
        type: ["array", "null"]
        items: { type: [number, string] }
        description: Write a list, as in [0, 3600, 7200].
      doses:
        title: >-
          The factors whose levels are doses, or `none`. By default, a factor counts as a dose if
          its levels are amounts and do not look like codes
        type: ["array", "string", "null"]
        items: { type: string }
        description: Write a list of factors, as in [dose].
      reference:
        title: >-
          The tracks that follow fixed objects, such as beads. Their common path is taken for the
          stage's and is removed from the cells. Give their condition, their level of a factor or a
          measurement (`bead` or `kind=bead`), or their ids (`17,23` or `bead*`)
        type: ["string", "number", "array", "null"]
        items: *text_or_number
        minItems: 1
        minLength: 1
        description: Write a label, as in bead, or a list of labels or of track ids, as in [17, 23].
      baselines:
        title: >-
          For each measurement of labels, the level that its others are compared with, as in
          `{contact: free}`. By default it is the commonest
        type: ["object", "string", "null"]
        additionalProperties:
          { type: [string, number, boolean], description: "Name one level, as in {contact: free}." }
        description: "Write a mapping, as in {contact: free}."
      rest_speed:
        title: >-
          Steps slower than this count as rest. By default it is a quarter of the mean step speed
        type: ["number", "null"]
        exclusiveMinimum: 0
      laws:
        title: >-
          The laws of motion that are compared on all of a condition's cells together: `all`, `none`,
          or a list of names and of Python files that define laws of your own
        type: ["array", "string", "null"]
        items: { type: string }
        description: Write a list of laws, as in [OU, Trap, mine.py].
      law_cells:
        title: >-
          The number of each condition's tracks on which they are compared, or `all`. By default it
          is a small sample, and among over six conditions only the control is compared
        <<: &sample_size
          type: ["integer", "string", "null"]
          minimum: 1
          pattern: ^(all|[1-9][0-9]*)$
          description: Write a number of tracks, or all.
      law_tracks:
        title: >-
          The number of single tracks on which laws are also compared one by one. 0 skips that, and
          also the comparison on all cells unless `laws` or `law_cells` is set
        <<: *count_or_zero
      law_points:
        title: The number of positions that a track needs for that comparison
        type: integer
        minimum: 3
      chains:
        title: >-
          The number of sets of posterior draws in the table `population_draws`. No estimate depends
          on it
        <<: *count
      draws:
        title: The number of draws in each such set
        type: integer
        minimum: 20
      rounds:
        title: This is accepted, and has no effect
        <<: *count
  cleaning:
    <<: *closed
    properties:
      min_displacement:
        title: >-
          Tracks that stay within this distance of their start are left out of the comparison of
          models
        <<: *not_negative
      min_points:
        title: Tracks with fewer positions are left out of the comparison of models
        type: integer
        minimum: 3
      max_gap:
        title: >-
          Under `noise_aware` and `extended`, a track is cut only where it misses more frames in a
          row than this. Under `published`, every missed frame cuts it
        type: integer
        minimum: 0
        maximum: 1000
  evidence:
    <<: *closed
    properties:
      estimator:
        title: >-
          How each evidence is computed. `adaptive` draws until it reaches `target_error`, and
          `paper` is the paper's sampler
        enum: ["adaptive", "paper"]
      target_error:
        title: The standard error of the log evidence at which `adaptive` stops
        <<: *positive
      budget:
        title: The most evaluations of the likelihood that `adaptive` spends on one evidence
        <<: *count
      samples:
        title: The number of draws that `paper` takes for one evidence
        type: integer
        minimum: 100
  chunk_size:
    title: The number of tracks that one job fits. It changes no result
    <<: *count
  priors:
    title: >-
      The bounds of a parameter's prior on single tracks, or a fixed value, for each model under its
      full name, as in `{OU: {D: [1e-9, 100]}, OU+noise: {gamma: 0.01}}`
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
    title: Python files that each define a model of your own
    type: array
    uniqueItems: true
    items: { type: string, pattern: \.py$, description: Give the path of a Python file. }
  all_cells:
    <<: *closed
    properties:
      laws:
        title: >-
          The laws of motion that are compared on all of a dataset's cells together, beside `models`:
          `all`, a list of names, or `none`, which skips that comparison
        type: ["array", "string"]
        items: { type: string }
        description: Write a list of laws, as in [OU, Trap].
      cells:
        title: >-
          The number of tracks on which they are compared, or `all`. By default it is a sample of
          about 6,000 steps. The first four keys under `analysis` and its `screen` choose the tracks
        <<: *sample_size
  sensitivity:
    <<: *closed
    properties:
      tracks:
        title: The number of tracks that are refitted with narrower and wider priors. 0 skips that
        <<: *count_or_zero
      decades:
        title: By how many powers of ten each bound of a prior is moved
        <<: *positive
  reexamine:
    <<: *closed
    properties:
      tracks:
        title: >-
          The number of doubtful verdicts on the Hat that a default run checks with its exact
          likelihood, for each dataset and protocol
        <<: *count_or_zero
      max_points:
        title: Tracks with more positions are left for the target `reexamine_all`
        <<: *count
      chunk_size:
        title: The number of verdicts that one job of that target checks
        <<: *count
      target_error:
        title: The standard error of the exact log evidence at which its estimate stops
        <<: *positive
      budget:
        title: The most runs of the particle filter that are spent on one exact evidence
        <<: *count
  predictions:
    <<: *closed
    properties:
      hat_split:
        title: >-
          The preferred speed that divides the Hat's tracks into a slow and a fast group for their
          figure
        <<: *positive
      diffusion_steps:
        title: >-
          The number of steps in each long simulation of MK, from which a diffusion coefficient is
          predicted
        <<: *steps
  simulation:
    title: The simulated dataset's number of tracks, its longest track and its position error
    <<: *closed
    properties: { tracks: *count, longest: { type: integer, minimum: 10 }, sigma: *not_negative }
  download_source:
    title: >-
      A folder or address from which to take the real tracks in place of their usual one. Their
      checksums are still verified
    type: ["string", "null"]
  synthetic:
    title: The sizes of the studies on simulated tracks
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
      designs:
        <<: *closed
        properties: { experiments: *count }
      planning:
        <<: *closed
        properties: { experiments: *count }
      sequence:
        <<: *closed
        properties: { searched: *count, confirmed: *count }
      known_laws:
        <<: *closed
        properties: { populations: *count, cells: *count, points: { type: integer, minimum: 5 } }
      telling_apart:
        <<: *closed
        properties:
          { tracks: *count, points: { type: array, minItems: 1, items: { type: integer, minimum: 5 } } }
      exact_hat:
        <<: *closed
        properties: { tracks: *count, steps: *steps, intervals: *intervals }
