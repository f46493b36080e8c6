from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes
from bgcli.core.transforms import read_transform
from bgcli.core.transforms.learning import learn_transforms


def make_transform(text, values=None, weights=None):
    transform = read_transform(text)
    if values is None:
        return learn_transforms([transform], Data.blank(Axes(("x",)), ("v",)))[0]
    return transform.learn(values, weights)


def restore_transform(name, state):
    return read_transform(name).restored(state or {})
