# Schambach's HMM on Washington words, read with the training words or with --lexicon.
kind: hmm
data:
  root: data/washingtondb-v1.0
  level: words
preprocessing:
  height_px: 60 # half the corpus's
hmm:
  features: # the corpus has already levelled, sheared and scaled its images
    writing_lines: fixed
    straighten: false
    frames_per_letter: 9 # at 6, adapted letters outgrow one word in twenty
