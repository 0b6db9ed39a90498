"""β of a girder whose tendons are in a given condition. It takes arrays, never a study.

Demand is independent of capacity, so Pf = E[P(D > C_M)]: the demand's tail is exact, and only
girders are sampled. Failing girders are rare, so they are found by importance sampling.

Words used here:

- An *entry* is one `[[tendons]]` table: some tendons that are alike.
- A *cell* is one year of one posterior draw. It has one Pf under each demand.
- An *option* is what a tendon may be: a void state, with a bin of the ε that its strands share.
- A *level* is a range of weakness of one strand, the lowest being broken or gone.
- A *rung* is one density to sample tendons and strands from; the *ladder* is all of them, from
  the true density to ever weaker (or stronger) girders.
- A *lump* is capacity that goes all at once, as when a strand breaks.
- The *guide* is a linear stand-in for the section, which says which way is weaker.

How the parts work together:

1. `curves` asks for a few cells to be solved, and interpolates the rest over their `features`.
2. `conditional` solves one cell. Pilot samples show which rungs and concrete strengths matter,
   and fresh samples from that mixture give Pf and its error.
3. `proposal` is the mixture. `linearised` makes its guide, `rungs` its ladder, and `strands`
   turns `random_numbers`, which all cells share, into girders for the section kernel.

Only concrete strength, strands and loads may scatter here. For more, see `field`.
"""
