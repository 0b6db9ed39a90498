"""The probability of failure, Pf, from the tendons' states.

Demand is independent of capacity, so Pf = E[P(D > C_M)]: the demand is integrated exactly, and
only girders are sampled. For one section and one kind of section loss:

1. `approximation` takes the capacity to depend only on the total steel that is left, and tabulates
   Pf against that total.
2. In one sample of the bridge's unknowns the tendons are independent, so `convolution` finds the
   distribution of the total. That gives an approximate Pf for every sample in every year.
3. `girders` uses the approximation as the proposal for importance sampling with the real section.
   `correction` does so for each year, which makes Pf unbiased. A poor approximation costs time.
4. `band` corrects a few single samples likewise, and interpolates for the others.
5. `engine` runs these steps, and joins the sections and the kinds of section loss.

`yearly` follows `sampled` girders through the years, for annual and cumulative β. `monte_carlo` is
the cross-check, which shares none of the above.
"""
