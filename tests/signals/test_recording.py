import numpy as np
import pandas as pd
import pytest

import lava_wear as lw

ACC = np.arange(12.0).reshape(4, 3)


@pytest.mark.parametrize(
    "labels",
    [
        [1, 1.0, None, 2],
        np.array([1, 1, np.nan, 2]),
        pd.Series(["1", "1", pd.NA, "2"], dtype="string"),
        pd.Series([1, 1, None, 2], dtype="Int64"),
        np.ma.masked_equal([1, 1, 9, 2], 9),
    ],
)
def test_a_missing_label_is_no_class_and_a_number_has_one_spelling(labels):
    assert lw.Recording(rate_hz=1, acc=ACC, labels=labels).labels.tolist() == ["1", "1", "", "2"]


def test_masked_samples_are_missing():
    acc = lw.Recording(rate_hz=1, acc=np.ma.masked_equal(ACC, 4)).acc
    assert np.argwhere(np.isnan(acc)).tolist() == [[1, 1]]


def test_a_cut_with_a_step_keeps_the_time_of_its_samples_and_marks():
    half = lw.Recording(rate_hz=4, acc=ACC, marks={"tap": [0.5]}).cut(slice(None, None, 2))
    assert (half.rate_hz, half.acc[:, 0].tolist(), half.marks["tap"].tolist()) == (2, [0, 6], [0.5])


@pytest.mark.parametrize(("name", "channels"), [("acc", 3), ("emg", 8)])
def test_an_array_with_a_row_for_each_channel_gets_advice_that_works(name, channels):
    rows = np.arange(40.0 * channels).reshape(channels, 40)
    with pytest.raises(lw.LavaWearError, match=f"pass its transpose, {name}.T"):
        lw.Recording(rate_hz=10, labels=["a"] * 40, **{name: rows})
    assert lw.Recording(rate_hz=10, labels=["a"] * 40, **{name: rows.T}).duration_s == 4
