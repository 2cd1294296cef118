/** One line of the benchmark: our figure beside a peer's from the same run. */
export interface Row {
  /** What was measured. */
  work: string;
  /** The unit of both figures, such as `ops/s`, `ms` or `bytes`. */
  unit: string;
  ours: number;
  /** What we are compared with. */
  peer: string;
  theirs: number;
  /** The bound on `ours / theirs`: `atLeast` for rates, `atMost` for times and sizes. */
  target?: { atLeast: number } | { atMost: number };
}
