# The image distortion model on MNIST, with the best settings in Gollan (2003).
# Not run: we had only the test set.
kind: deformation
data:
  root: data/mnist
preprocessing:  # the digits as they are
  height_px: 28
  margin_px: 0
  enhance_contrast: false
deformation:
  features:
    pad_px: 0  # the digits bring their own margin
  preselect: 500
  neighbours: 3
