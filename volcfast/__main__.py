from volcfast._cli.main import main

main()
