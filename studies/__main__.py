from studies._cli import main

main()
