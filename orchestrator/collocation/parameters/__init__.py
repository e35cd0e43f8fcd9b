"""The uncertain inputs: their distributions, and the polynomials that go with them."""
