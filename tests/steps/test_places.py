import itertools

from hypothesis import given
from hypothesis import strategies as st

from orchestrator.steps.places import Node, Pool
from orchestrator.study.resources import Resources

sizes = st.tuples(
    st.integers(1, 8), st.integers(0, 4), st.sampled_from([None, 4, 16]), st.integers(1, 2)
)
requests = st.builds(
    lambda nodes, ranks, **rest: Resources(nodes=nodes, ranks=nodes * ranks).model_copy(
        update=rest
    ),
    nodes=st.integers(1, 2),
    ranks=st.integers(1, 2),
    threads=st.integers(1, 3),
    gpus_per_node=st.integers(0, 2),
    memory=st.sampled_from([None, 3, 8]),
)


@given(
    st.lists(sizes, min_size=1, max_size=3), st.lists(requests | st.integers(0, 9)), st.booleans()
)
def test_places_are_large_enough_never_overlap_and_all_come_back(sizes, actions, whole):
    nodes = [Node(f"n{i}", c * t, g, m, t) for i, (c, g, m, t) in enumerate(sizes)]
    pool, taken = Pool(nodes, whole), []
    for action in actions:
        if isinstance(action, int):
            if taken:
                pool.give_back(taken.pop(action % len(taken)))
        elif place := pool.take(action):
            taken.append(place)
            assert len({share.node for share in place}) == action.nodes
            assert all(len(share.cores) * action.nodes >= action.cores for share in place)
            assert all(len(share.gpus) >= action.gpus_per_node for share in place)
        for node in nodes:
            shares = [share for place in taken for share in place if share.node == node]
            assert node.memory is None or sum(share.memory for share in shares) <= node.memory
            for a, b in itertools.combinations(shares, 2):
                physical = ({core // node.threads_per_core for core in s.cores} for s in (a, b))
                assert not set.intersection(*physical) and not set(a.gpus) & set(b.gpus)
    for place in taken:
        pool.give_back(place)
    assert pool.room_for(Resources()) == sum(cores for cores, *_ in sizes)
    assert pool.room_for(Resources(gpus_per_node=1)) == sum(min(c, g) for c, g, *_ in sizes)


def test_a_sample_of_two_nodes_takes_one_where_the_scheduler_gave_it_no_more():
    pool, needs = (
        Pool([Node("a", 3, 3), Node("b", 1, 1)]),
        Resources(nodes=2, ranks=2, gpus_per_node=1),
    )
    places = [pool.take_gathered(needs) for _ in range(3)]
    gpus = [place and {share.node.name: share.gpus for share in place} for place in places]
    assert gpus == [{"a": (0,), "b": (0,)}, {"a": (1, 2)}, None]
