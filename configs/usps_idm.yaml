# The image distortion model on USPS, after Gollan (2003).
kind: deformation
data:
  root: data/usps
preprocessing:  # the digits as they are
  height_px: 16
  margin_px: 0
  enhance_contrast: false
deformation:
  # He lists no padding and a window of 1. Leave-one-out on the training set prefers the defaults, 3 and 2.
  preselect: null
