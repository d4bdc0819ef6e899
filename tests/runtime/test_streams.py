import ctypes
from functools import cache

import numpy as np
import pytest
from scipy import stats

from sojourn.runtime.native import jit, machine
from sojourn.runtime.native.structs import Pointer, u64
from sojourn.runtime.samplers import Stream, ziggurats
from sojourn.runtime.samplers.streams import mix, next_bits, replication_key, seed_stream
from tests.runtime.draws import LEVEL, assert_counts, assert_fits, draws, giving, seeded, state

GOLDEN = 0x9E3779B97F4A7C15


def _word(stream: Stream) -> u64:
    return next_bits(stream)


def _mixed(z: u64) -> u64:
    return mix(z)


def _start(stream: Stream, seed: u64, replication: int, name: u64, out: Pointer[u64], count: int) -> None:
    seed_stream(stream, replication_key(seed, replication), name)
    for index in range(count):
        out[index] = next_bits(stream)


@cache
def _code():
    entries = {function.__name__: jit.export(function) for function in (_word, _mixed, _start)}
    symbols = {symbol: f"test{name}" for name, (symbol, _) in entries.items()}
    return machine.Code(machine.object_code([*(text for _, text in entries.values()), *jit.callees()], 2, symbols))


def native(name, *words):
    return ctypes.CFUNCTYPE(*[ctypes.c_uint64] * (len(words) + 1))(_code().address(f"test_{name}"))(*words)


def words(seed, replication, name, count):
    stream, out = Stream(), np.empty(count, np.uint64)
    native("start", ctypes.addressof(stream), seed, replication, name, out.ctypes.data, count)
    return out


def test_xoshiro_gives_the_reference_sequence():
    stream = Stream(1, 2, 3, 4)
    assert [native("word", ctypes.addressof(stream)) for _ in range(10)] == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
        9973669472204895162,
        14011001112246962877,
        12406186145184390807,
        15849039046786891736,
        10450023813501588000,
    ]


def test_splitmix_gives_the_reference_sequence():
    assert [native("mixed", (1234567 + step * GOLDEN) % 2**64) for step in range(1, 6)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]


def test_a_stream_starts_from_four_splitmix_words():
    """The name cancels the key here, so SplitMix64 starts from 0."""
    stream = Stream()
    native("start", ctypes.addressof(stream), 7, 0, native("mixed", native("mixed", 7 + GOLDEN)), 0, 0)
    assert state(stream) == (0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F, 0xF88BB8A8724C81EC)


def test_no_two_streams_share_words():
    seen = np.concatenate([words(*key, 16) for key in np.ndindex(16, 16, 16)])
    assert len(np.unique(seen)) == len(seen)


def assert_independent(first, second):
    cells = (first >> np.uint64(61)) * np.uint64(8) + (second >> np.uint64(61))
    assert_counts(np.bincount(cells.astype(int), minlength=64), np.full(64, 1 / 64))


@pytest.mark.parametrize("other", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 2**63)])
def test_neighbouring_streams_are_independent(other):
    assert_independent(words(0, 0, 0, 200_000), words(*other, 200_000))


@pytest.mark.parametrize("axis", range(3), ids=["seed", "replication", "name"])
def test_first_draws_of_successive_streams_are_independent(axis):
    firsts = np.concatenate([words(*np.roll([index, 0, 0], axis).tolist(), 1) for index in range(10_000)])
    assert_independent(firsts[::2], firsts[1::2])


def test_uniforms_and_exponentials_stay_off_the_ends():
    assert draws("uniform", 0, 1, n=1, stream=giving(0))[0] == 2.0**-53
    assert draws("uniform", 0, 1, n=1, stream=giving(2**64 - 1))[0] == 1 - 2.0**-53
    for layer in range(ziggurats.LAYERS):
        assert draws("exponential", 1, n=1, stream=giving(layer))[0] > 0


ZIGGURATS = {
    "exponential": ((1,), stats.expon, ziggurats.EXPONENTIAL_EDGES, ziggurats.EXPONENTIAL_HEIGHTS),
    "normal": ((0, 1), stats.halfnorm, ziggurats.NORMAL_EDGES, ziggurats.NORMAL_HEIGHTS),
}


@pytest.mark.parametrize("sampler", ZIGGURATS)
def test_layers_have_equal_areas(sampler):
    _, law, edges, heights = ZIGGURATS[sampler]
    base = edges[1] * heights[1] + law.sf(edges[1]) / law.pdf(0)
    assert len(edges) == ziggurats.LAYERS + 1
    assert edges[0] * heights[1] == pytest.approx(base, rel=1e-12)
    np.testing.assert_allclose(edges[1:-1] * np.diff(heights[1:]), base, rtol=1e-9)


@pytest.mark.parametrize("sampler", ZIGGURATS)
def test_ziggurat_fits_in_every_layer(sampler):
    arguments, law, edges, _ = ZIGGURATS[sampler]
    cuts = np.concatenate([edges, (edges[1:] + edges[:-1]) / 2])
    assert_fits(np.abs(draws(sampler, *arguments, n=8_000_000)), law.cdf, cuts)


@pytest.mark.parametrize("sampler", ZIGGURATS)
def test_ziggurat_tail_has_the_right_weight_and_shape(sampler):
    arguments, law, edges, _ = ZIGGURATS[sampler]
    stream, batch, batches = seeded(), 500_000, 200
    samples = (draws(sampler, *arguments, n=batch, stream=stream) for _ in range(batches))
    tail = np.concatenate([sample[np.abs(sample) > edges[1]] for sample in samples])
    weight = law.sf(edges[1])
    assert stats.binomtest(len(tail), batch * batches, weight).pvalue > LEVEL
    assert stats.kstest(law.sf(np.abs(tail)) / weight, "uniform").pvalue > LEVEL
    if sampler == "normal":
        assert stats.binomtest(int((tail > 0).sum()), len(tail)).pvalue > LEVEL


@pytest.mark.parametrize("sampler", ZIGGURATS)
def test_an_overhang_keeps_only_the_points_under_the_density(sampler):
    """Overhangs hold little of the law, so aim at the highest layer, which is nothing but overhang."""
    arguments, law, edges, heights = ZIGGURATS[sampler]
    word = (3 << 62 if sampler == "exponential" else 3 << 61) | ziggurats.LAYERS - 1
    x, kept, trials = 0.75 * edges[-2], 0, 4000
    for trial in range(trials):
        stream = giving(word)
        stream.s1 = trial * GOLDEN % 2**64
        kept += abs(draws(sampler, *arguments, n=1, stream=stream)[0] - x) < 1e-12
    chance = (law.pdf(x) / law.pdf(0) - heights[-2]) / (1 - heights[-2])
    assert stats.binomtest(int(kept), trials, chance).pvalue > LEVEL
