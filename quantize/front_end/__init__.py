"""The causal fixed-point chain from raw samples to a network's int8 input."""

from myoforge.quantize.front_end.chain import FrontEnd
from myoforge.quantize.front_end.design import design_front_end
from myoforge.quantize.front_end.scale import INPUT_SCALE

__all__ = ["INPUT_SCALE", "FrontEnd", "design_front_end"]
