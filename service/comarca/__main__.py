"""`python -m comarca` is the `comarca` program."""

from comarca.cli import main

if __name__ == "__main__":
    main(prog_name="comarca")
