from orchestrator.collocation.parameters import distributions as d

DISTRIBUTIONS = [
    d.Uniform(low=-1, high=2),
    d.Normal(mean=0.5, std=0.7),
    d.Lognormal(mean=1, std=0.5),
    d.LogUniform(low=0.05, high=3),
    d.TruncatedNormal(mean=0, std=1, low=-0.5, high=2),
    d.Beta(alpha=0.6, beta=2.5, low=-1, high=2),
    d.Triangular(low=0, mode=0.2, high=2),
]
