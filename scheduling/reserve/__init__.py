"""After M. U. Hashmi, D. Deka, L. Pereira and A. Bušić, "Energy Storage Optimization for Grid
Reliability". Their imbalance is positive in deficit; ours is positive in surplus."""
