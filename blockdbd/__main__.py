"""Run the command as `python -m blockdbd`."""

from blockdbd._cli import main

if __name__ == "__main__":
    main(prog_name="blockdbd")
