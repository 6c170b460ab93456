"""A file for each model, and nothing else.

May import: language.
"""

from ..errors import InputError, require_known
from ..language.item import Item
from ..language.record import refresh
from .advance_sales import AdvanceSales
from .backorders import Backorders
from .discounted_cash_flow import DiscountedCashFlow
from .limited_storage import Goyal1985, Huang2003, LimitedStorage, Teng2002
from .production import Production
from .trade_credit import TradeCredit

PAPERS: tuple[type[Item], ...] = (LimitedStorage, Backorders, AdvanceSales, Production, DiscountedCashFlow)
SPECIAL_CASES: tuple[type[Item], ...] = (Goyal1985, Teng2002, Huang2003)
MODELS: dict[str, type[Item]] = {model.model: model for model in PAPERS + SPECIAL_CASES}
MODELS[TradeCredit.model] = TradeCredit


def find_model(model: object) -> type[Item]:
    """A model's class, from its name or from the class itself."""
    if isinstance(model, type) and issubclass(model, Item):
        refresh(model)
        return model
    if isinstance(model, str) and ".py:" in model.lower():
        raise InputError(
            f"model = {model!r} is in a Python file, and data runs no code. Give it as --model in the "
            "command; in Python, give the class."
        )
    name = model.strip().lower().replace("-", "_").replace(" ", "_") if isinstance(model, str) else model
    require_known("model", name, MODELS)
    return MODELS[str(name)]
