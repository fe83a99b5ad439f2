"""`python -m igr_rs` is the `igr` command."""

from igr_rs._cli import main

if __name__ == "__main__":
    main(prog_name="igr")
