# The image distortion model on USPS, with the best settings in Gollan (2003).
kind: deformation
data:
  root: data/usps
preprocessing:  # the digits as they are
  height_px: 16
  margin_px: 0
  enhance_contrast: false
deformation:
  features:
    pad_px: 0  # this model does not pin the borders
  distance:
    window_px: 1
  preselect: null
