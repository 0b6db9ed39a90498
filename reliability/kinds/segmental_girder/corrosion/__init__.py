"""The state of one tendon in one year, given the unknowns.

`roles` says which fitted model describes which exposure. `unknowns` holds samples of what is
unknown about the whole bridge, and gives a strand's capacity in each. What is unknown about one
tendon is integrated by quadrature, on its `nodes`. Given a node, its `strands` are independent.
"""
