"""Fill in a photograph from 40 % of its pixels, with the nuclear norm.

The photograph is scikit-learn's ``china.jpg`` (by danielbuechele, CC BY 2.0).
"""

import numpy as np
from _shared import parse_options, save
from matplotlib import pyplot
from pymanopt.manifolds import Euclidean
from sklearn.datasets import load_sample_image

from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite.costs import MatrixCompletion
from pymanopt_composite.regularizers import NuclearNorm


def main() -> None:
    options = parse_options(__doc__)
    stride = 12 if options.quick else 2
    image = load_sample_image("china.jpg")[::stride, ::stride].mean(axis=2) / 255
    missing = np.random.default_rng(0).random(image.shape) > 0.4
    observed = np.where(missing, np.nan, image)

    problem = CompositeProblem(
        Euclidean(*image.shape), MatrixCompletion(observed), NuclearNorm(1.0)
    )
    result = solve(problem)

    rank = len(result.structure.point.s)
    error = np.sqrt(np.mean((result.point - image)[missing] ** 2))
    print(
        f"{result}\nRank {rank}; root mean square error on the missing pixels {error:.3f}"
    )
    figure, panels = pyplot.subplots(1, 3, figsize=(11, 2.8), layout="constrained")
    pictures = {
        "Original": image,
        "Observed": observed,
        f"Completed, rank {rank}": result.point,
    }
    for axes, (title, picture) in zip(panels, pictures.items(), strict=True):
        axes.imshow(np.nan_to_num(picture), cmap="gray", vmin=0, vmax=1)
        axes.set(title=title, xticks=[], yticks=[])
    save(figure, options, "image_completion.png")


if __name__ == "__main__":
    main()
