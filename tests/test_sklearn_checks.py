import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from mortality_sklearn.preprocessing import OldAgeExtender, ZeroDeathImputer
from tests.estimators import MODELS, TRANSFORMERS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


ROWS_ARE_YEARS = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "Rows are consecutive years, not independent samples.",
)
FITTING_AN_ARRAY = [
    "check_dict_unchanged",
    "check_dont_overwrite_parameters",
    "check_dtype_object",
    "check_estimators_dtypes",
    "check_estimators_fit_returns_self",
    "check_estimators_overwrite_params",
    "check_estimators_pickle",
    "check_f_contiguous_array_estimator",
    "check_fit2d_1feature",
    "check_fit2d_predict1d",
    "check_fit_check_is_fitted",
    "check_fit_idempotent",
    "check_fit_score_takes_y",
    "check_n_features_in",
    "check_n_features_in_after_fitting",
    "check_pipeline_consistency",
    "check_readonly_memmap_input",
    *ROWS_ARE_YEARS,
]
TRANSFORMING_AN_ARRAY = [
    "check_fit2d_1sample",
    "check_transformer_data_not_an_array",
    "check_transformer_general",
    "check_transformer_preserve_dtypes",
]


def expected_failures(estimator):
    """What is lost here is tested on panels, in test_common.py and the estimators' own tests."""
    if estimator._needs_counts:
        one_row = ["check_fit2d_1sample"] * (estimator._min_years == 1)
        reason = "It needs counts, and a bare array holds rates."
        return dict.fromkeys(FITTING_AN_ARRAY + one_row, reason)
    if isinstance(estimator, OldAgeExtender):
        reason = "It needs old ages, and the check's array holds ages 0 to 9 at most."
        return dict.fromkeys(FITTING_AN_ARRAY + TRANSFORMING_AN_ARRAY, reason)
    if isinstance(estimator, ZeroDeathImputer):
        reason = "Without counts, the smallest rate of all years stands for one death."
        return {"check_methods_subset_invariance": reason}
    return ROWS_ARE_YEARS if hasattr(estimator, "predict") else {}


@parametrize_with_checks(
    [estimator() for estimator in MODELS + TRANSFORMERS], expected_failed_checks=expected_failures
)
def test_scikit_learn_conventions(estimator, check, request):
    try:
        check(estimator)
    except Exception as error:
        if not request.node.get_closest_marker("xfail"):
            raise
        reason = str(error)
    else:
        return
    pytest.fail(reason, pytrace=False)  # formatting a traceback takes far longer than the check
