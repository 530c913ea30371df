"""Every classifier on Mount Baker's events, in five folds, beside three baselines."""

import click

from benchmarks.recordings import DATA
from volcfast._evaluate.scorecard import compare, describe
from volcfast._sources.labelled_events import read_labelled
from volcfast_export.classifiers.cross_validation import EVERY_METHOD, cross_validate, split_events
from volcfast_export.classifiers.recipe import Recipe


@click.command()
@click.argument("methods", nargs=-1)
@click.option("--split", type=click.Choice(["event", "time"]), default="event")
@click.option("--paper", is_flag=True, help="Use the published preprocessing.")
@click.option("--seed", default=0, help="For the folds and the training.")
def main(methods, split, paper, seed):
    events, _ = read_labelled(DATA / "baker")
    recipe = Recipe(paper=paper, seed=seed)
    splits = split_events(events, 5, split, recipe.seed)
    cards = cross_validate(splits, methods or EVERY_METHOD, recipe)
    summaries = {method: card.summary() for method, card in cards.items()}
    header, rows = compare(summaries)
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    for method in ("fusion", "svm"):
        if method in summaries:
            print("", method, *describe(summaries[method]), sep="\n\n")


if __name__ == "__main__":
    main()
