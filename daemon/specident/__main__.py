from specident.cli.main import main

main()
