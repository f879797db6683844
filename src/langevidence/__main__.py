from langevidence.command.main import main

main(prog_name="langevidence")
