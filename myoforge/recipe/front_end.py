"""The `[front_end]` table of a recipe."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from myoforge.schema import Schema

_PREPROCESSING_A = {"notch_hz": 50, "high_pass_hz": 30, "scaling": "min-max", "per_channel": False}
_PREPROCESSING = {"A": _PREPROCESSING_A, "B": _PREPROCESSING_A | {"envelope_hz": [5]}}


class FrontEndSpec(Schema):
    """What turns raw samples into a network's input, in the order in which it is applied."""

    preprocessing: Literal["A", "B"] | None = None
    """Takes defaults from the MSP-CNN paper: A is the rectified signal, B its 5 Hz envelope."""
    notch_hz: Literal[50, 60] | None = None
    notch_quality: float = Field(30.0, ge=1, le=200)
    high_pass_hz: PositiveFloat | None = None
    band_pass_hz: tuple[PositiveFloat, PositiveFloat] | None = None
    order: int = Field(2, ge=1, le=8)
    """Of the Butterworth high-pass, and of each edge of a band-pass."""
    bands_hz: tuple[tuple[NonNegativeFloat, PositiveFloat], ...] = Field((), max_length=8)
    """Splits each channel into one feature a band. A band that starts at 0 is a low-pass, and
    one that ends at Nyquist a high-pass."""
    rectify: bool = True
    moving_average: int = Field(1, ge=1, le=256)
    """Replaces each sample by the mean of this many last ones."""
    envelope_hz: tuple[NonNegativeFloat, ...] = Field((), max_length=8)
    """Splits each feature into one low-passed copy a cut-off; 0 keeps an unsmoothed copy."""
    envelope_order: int = Field(2, ge=1, le=4)
    decimate: int = Field(1, ge=1, le=256)
    """Averages this many samples into one frame. The window and the hop are multiples of it."""
    wavelet_samples: int = Field(0, ge=0, le=1024, multiple_of=8)
    """Makes each frame from this many last samples instead: four time features and eight
    wavelet-packet bands a channel. It takes the place of the steps from `bands_hz` on."""
    willison_threshold: float = Field(1.0, ge=0.01, le=100)
    """The step that Willison's amplitude counts, over a channel's mean deviation in training."""
    morlet_bands: int = Field(0, ge=0, le=64)
    """Makes each frame a scalogram's column instead, of this many wavelets a channel."""
    morlet_low_hz: PositiveFloat | None = None
    """The lowest wavelet's centre; by default four octaves below the highest."""
    morlet_high_hz: PositiveFloat | None = None
    """By default 450 Hz, or 0.4 of the sampling rate if that is less."""
    log: bool = False
    log_knee: tuple[Annotated[float, Field(ge=1e-4, le=10)], ...] = Field(
        (0.1,), min_length=1, max_length=4
    )
    """Where the logarithm turns linear, as a share of the feature's mean in training. Several
    knees split each feature into one copy a knee."""
    scaling: Literal["standard", "min-max"] = "standard"
    """What fills the int8 range: four standard deviations each way, or the extremes in training."""
    per_channel: bool = True
    """Whether each channel has its own knee and scale, or all channels share them."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        defaults = dict(_PREPROCESSING.get(str(table.get("preprocessing")), {}))
        if table.get("band_pass_hz"):
            defaults.pop("high_pass_hz", None)
        table = defaults | table
        for key in ("envelope_hz", "log_knee"):
            if isinstance(table.get(key), int | float):
                table[key] = [table[key]]
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high_pass_hz and self.band_pass_hz:
            raise ValueError("give high_pass_hz or band_pass_hz, not both")
        for low_hz, high_hz in filter(None, (self.band_pass_hz, *self.bands_hz)):
            if low_hz >= high_hz:
                raise ValueError(f"the band {low_hz:g} to {high_hz:g} Hz must start below its end")
        edges_hz = (self.high_pass_hz, self.band_pass_hz, *(low for low, _ in self.bands_hz))
        if self.wavelet_samples or self.morlet_bands:
            self._check_wavelets()
        elif self.log and not self.rectify and any(edges_hz):
            raise ValueError("log needs a signal that is never negative: set rectify = true")
        return self

    def _check_wavelets(self) -> None:
        chosen = {
            "wavelet_samples": self.wavelet_samples,
            "morlet_bands": self.morlet_bands,
            "bands_hz": self.bands_hz,
            "moving_average": self.moving_average > 1,
            "envelope_hz": any(self.envelope_hz),
        }
        first, *others = (key for key, value in chosen.items() if value)
        if others:
            raise ValueError(f"{first} makes the features by itself: leave out {others[0]}")
        if 0 < self.wavelet_samples < self.decimate:
            raise ValueError(
                f"wavelet_samples ({self.wavelet_samples}) must be at least decimate "
                f"({self.decimate}), or samples would be skipped"
            )
