"""The first release pickled the result of `tune` as `pdrpca._accessors.tuning.TunedOptions`."""

import sys

from pdrpca import _options

sys.modules[f"{__name__}.tuning"] = _options
