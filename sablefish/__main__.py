from sablefish.cli.app import main

main()
