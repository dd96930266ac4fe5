"""What exchange costs two islands on two workers, with epochs of 0.1 seconds. Needs two idle cores."""

import argparse

from studying import made, median_and_range, wall_seconds

from studies._cluster.session import session

EPOCHS, EPOCH_SECONDS = 100, 0.1
STUDY = {"problems": [{"function": "rastrigin", "dim": 50}], "settings": {"preset": "paper-2021"}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=5)
    samples = parser.parse_args().samples
    with session(cores=2):
        with made(STUDY | {"budget": {"generations": 20_000}}) as record:
            interval = round(EPOCH_SECONDS * 20_000 / record.runs[0].seconds)
        costs, epochs = [], []
        for seed in range(samples):
            study = STUDY | {"seed": seed, "budget": {"generations": 2 * EPOCHS * interval}}
            with (
                made(study | {"islands": {"count": 2, "interval": interval}}) as exchanging,
                made(study | {"islands": {"count": 2, "interval": EPOCHS * interval}}) as apart,
            ):
                costs.append(wall_seconds(exchanging) / wall_seconds(apart) - 1)
                epochs.append(exchanging.runs[0].seconds / 2 / EPOCHS)
    print(f"Epochs of {interval} generations took {median_and_range(epochs, '.3f')} s.")
    print(f"Exchange, with the wait for the slower island, added {median_and_range(costs, '.1%')}.")


if __name__ == "__main__":
    main()
