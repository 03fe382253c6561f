# Schambach's HMM on Washington lines, read letter by letter under a character n-gram model.
kind: hmm
data:
  root: data/washingtondb-v1.0
preprocessing:
  height_px: 60 # half the corpus's
hmm:
  features: # the corpus has already levelled, sheared and scaled its images
    writing_lines: fixed
    straighten: false
    frames_per_letter: 8 # leaves the letters room to grow
