"""Simulation-based calibration of the Bayesian S2 model.

Parameters drawn from the prior, and data from them, give each true value a uniform rank among its
posterior draws if, and about only if, the sampler is right.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy import stats

import smallsphere_jax as ss

ROWS, KEPT, THINNING, BINS = 50, 99, 4, 10
# Circles that the data determine. The ranks also test the chain's mixing, and under the default
# priors many data sets are caps or uniform, with posteriors of several distant modes.
PRIORS = ss.models.Priors(
    nu=dist.Uniform(-0.7, 0.7),
    kappa0=dist.LogNormal(np.log(150), 0.5),
    kappa1=dist.LogNormal(np.log(1.5), 0.5),
)


def quantities(x: jax.Array, theta: dict[str, jax.Array]) -> dict[str, jax.Array]:
    """Functions of the parameters that the sign of the axis leaves alone."""
    mu0, mu1, kappa0, kappa1 = (theta[name] for name in ("mu0", "mu1", "kappa0", "kappa1"))
    return {
        "κ₀": kappa0,
        "κ₁": kappa1,
        "ν²": (mu0 @ mu1) ** 2,
        "μ₀₁ μ₀₂": mu0[0] * mu0[1],
        "μ₀₃²": mu0[2] ** 2,
        "μ₁₁": mu1[0],
        "μ₁₃": mu1[2],
        "log-likelihood": ss.S2(mu0, mu1, kappa0, kappa1).log_prob(x).sum(),
    }


@jax.jit
def repetition(key: jax.Array) -> tuple[dict[str, jax.Array], jax.Array]:
    keys = jax.random.split(key, 6)
    mu0, other = ss.SphereUniform(3).sample(keys[0], (2,))
    across = jnp.cross(mu0, other)
    nu = PRIORS.nu.sample(keys[1])
    truth = {
        "mu0": mu0,
        "mu1": nu * mu0 + jnp.sqrt((1 - nu**2) / (across @ across)) * across,
        "kappa0": PRIORS.kappa0.sample(keys[2]),
        "kappa1": PRIORS.kappa1.sample(keys[3]),
    }
    x = ss.S2(**truth).sample(keys[4], (ROWS,))
    mcmc = ss.models.s2(x, PRIORS).run(keys[5], draws=KEPT * THINNING, warmup=300, chains=1)
    draws = {name: mcmc.get_samples()[name][::THINNING] for name in truth}
    drawn = jax.vmap(quantities, (None, 0))(x, draws)
    ranks = jax.tree.map(lambda many, one: jnp.sum(many < one), drawn, quantities(x, truth))
    return ranks, mcmc.get_extra_fields()["diverging"].mean()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--repetitions", type=int, default=500)
    count = parser.parse_args().repetitions
    jax.config.update("jax_enable_x64", True)
    runs = [jax.device_get(repetition(key)) for key in jax.random.split(jax.random.key(0), count)]
    print("| Quantity | Ranks in each tenth | Chi-square p |\n|---|---|---|")
    for name in runs[0][0]:
        counts = np.bincount([r[name] * BINS // (KEPT + 1) for r, _ in runs], minlength=BINS)
        print(f"| {name} | {' '.join(map(str, counts))} | {stats.chisquare(counts).pvalue:.2f} |")
    print(f"\n{np.mean([diverged for _, diverged in runs]):.3%} of the draws diverged.")


if __name__ == "__main__":
    main()
