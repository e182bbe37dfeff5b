"""From a formula to curves and sliders."""
