_target_: anqs.BlurredSamples
blur: 0.4  # the share of the samples that take one step along H
