"""The command line and the tables that the examples share."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from pymanopt_composite import CompositeResult, ConvergenceWarning, Progress
from pymanopt_composite.optimizers import (
    AcceleratedProximalGradient,
    AltNewton,
    AltTruncatedNewton,
    ProximalGradient,
)


def parse_options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="use a small instance")
    parser.add_argument("--output", type=Path, default=Path(), help="folder for pictures")
    return parser.parse_args()


def save(figure: Any, options: argparse.Namespace, name: str) -> None:
    options.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output / name, dpi=100)
    print(f"Wrote {options.output / name}")


def paper_optimizers(**options: Any) -> dict[str, Any]:
    """Return the four methods that Bareilles, Iutzeler and Malick compare."""
    options |= {"verbosity": 0, "log_verbosity": 1}
    return {
        "Proximal gradient": ProximalGradient(**options),
        "Accelerated": AcceleratedProximalGradient(**options),
        "Alt. Newton": AltNewton(prox_steps=1, **options),
        "Alt. truncated Newton": AltTruncatedNewton(prox_steps=1, **options),
    }


def print_oracle_table(
    problem: Any, optimizers: dict[str, Any], start: Any, optimum: float
) -> dict[str, CompositeResult]:
    """Print the work that each optimizer needs for a suboptimality of 1e-3 and of 1e-9."""
    layout = "{:<23}{:>10}{:>13}{:>8}{:>8}{:>10}{:>9}{:>8}"
    print(
        layout.format(
            "Algorithm", "Tolerance", "F - F*", "Steps", "f", "Gradient", "Hessian", "Prox"
        )
    )
    results = {}
    for name, optimizer in optimizers.items():
        pending = [1e-3, 1e-9]

        def report(progress: Progress, name: str = name, pending: list = pending) -> bool:
            while pending and (excess := progress.cost - optimum) < pending[0]:
                figures = (f"{pending.pop(0):.0e}", f"{excess:.2e}", progress.iteration)
                print(layout.format(name, *figures, *vars(progress.counts).values()))
            return not pending

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the table shows a dash
            results[name] = optimizer.run(problem, initial_point=start, callback=report)
        for tolerance in pending:
            print(layout.format(name, f"{tolerance:.0e}", *"------"))
    return results
