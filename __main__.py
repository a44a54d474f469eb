"""`python -m gridinertia`, for where the installed script is not on the path."""

from .cli import main

if __name__ == "__main__":
    main()
