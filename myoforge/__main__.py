from myoforge.cli import main

main()
