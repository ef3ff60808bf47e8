# G is the base's cdf at `argument` (x unless given); low and high are the ends of its support.
transmuted: {cdf: (1 + lambda)*G - lambda*G^2, parameters: {lambda: [-1, 1]}}
exponentiated: {cdf: G^delta, parameters: {delta: positive}}
ratio: {cdf: G/(1 + alpha - alpha^G), parameters: {alpha: positive}}
new_transmuted:
  cdf: (1 + lambda)*G^delta - lambda*G^alpha
  parameters: {lambda: [-1, 1], alpha: positive, delta: positive}
  constraints:  # without them the density is negative in one tail or the other
    - lambda <= 0 or delta <= alpha
    - lambda <= 0 or alpha*lambda <= delta*(1 + lambda)
shifted: {cdf: G, argument: x - mu, parameters: {mu: real}, support: [low + mu, high + mu]}
inverse: {cdf: 1 - G, argument: 1/x, parameters: {}, support: [1/high, 1/low]}
marshall_olkin: {cdf: G/(G + alpha*(1 - G)), parameters: {alpha: positive}}
