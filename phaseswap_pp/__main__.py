from phaseswap_pp.cli import main

main()
