"""Many fits of one model: the data, the starts that they share, one fit, and the driver."""
