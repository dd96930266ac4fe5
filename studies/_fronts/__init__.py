"""Problems with several objectives: their fronts, hypervolumes and chosen points."""
