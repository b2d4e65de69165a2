from tarnd.cli import main

main()
