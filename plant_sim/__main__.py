"""`python -m plant_sim` is the `plant-sim` command."""

from plant_sim._cli import main

if __name__ == "__main__":
    main()
