from densimeter.daemon.cli import main

main()
