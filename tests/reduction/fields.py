import numpy as np

from orchestrator.campaign.arrays.shards import Shard, ShardLayout


def stored(folder, fields):
    layout = ShardLayout.choose(fields.shape[1:], fields.dtype.str)
    shards = []
    for sample, field in enumerate(fields):
        pieces, digest = layout.encode(field)
        (folder / str(sample)).write_bytes(b"".join(pieces))
        shards.append(Shard(sample, folder / str(sample), layout, digest))
    return shards


def signed_weights(count):
    weights = np.random.default_rng(1).normal(1, 0.9, (2, count))
    weights[:, 1] = -0.3
    return weights / weights.sum(axis=1, keepdims=True)


def two_pass_moments(fields, weights):
    fields, weights = fields.astype(np.longdouble), weights.astype(np.longdouble)
    mean = np.array([np.average(fields, 0, w) for w in weights])
    variance = [np.average((fields - m) ** 2, 0, w) for w, m in zip(weights, mean, strict=True)]
    return mean.astype(float), np.array(variance, float)
