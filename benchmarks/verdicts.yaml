# Published families that no other test or benchmark runs: the cdf, the true values, then other ranges and the support.
# A parameter is positive unless a range is given, and z stands for (x - m)/s.

# A shape of either sign
extended Burr XII: ["1 - max(0, 1 + xi*(x/s)^b)^(-1/xi)", {xi: 0.3, b: 1.5, s: 5}, {xi: real}]
Hosking's generalised logistic: ["1/(1 + max(0, 1 - k*z)^(1/k))", {m: 10, s: 2, k: -0.15}, {m: real, k: real}, [-inf, inf]]
Hosking's generalised normal: ["Phi(-log(max(0, 1 - k*z))/k)", {m: 10, s: 2, k: 0.3}, {m: real, k: real}, [-inf, inf]]
extended generalised Pareto: ["(1 - max(0, 1 + xi*x/s)^(-1/xi))^k", {xi: 0.2, s: 1, k: 2}, {xi: real}]
sinh-arcsinh: ["Phi(sinh(d*asinh(z) - g))", {m: 1, s: 2, g: 0.5, d: 1.3}, {m: real, g: real}, [-inf, inf]]
Weibull-Poisson: ["(exp(l*(1 - exp(-(x/s)^b))) - 1)/(exp(l) - 1)", {l: -2, s: 2, b: 1.5}, {l: real}]
transmuted Gumbel: ["(1 + l)*exp(-exp(-z)) - l*exp(-2*exp(-z))", {m: 3, s: 1, l: 0.5}, {m: real, l: [-1, 1]}, [-inf, inf]]

# A support or a kink that moves
Benini: ["1 - exp(-a*log(x/s) - b*log(x/s)^2)", {a: 1, b: 0.5, s: 2}, {}, [s, inf]]
Pareto IV: ["1 - (1 + ((x - a)/b)^(1/g))^(-c)", {a: 1, b: 2, g: 0.5, c: 2}, {a: real}, [a, inf]]
shifted log-logistic: ["1/(1 + ((x - a)/s)^(-b))", {a: 2, s: 1, b: 3}, {a: real}, [a, inf]]
three-parameter lognormal: ["Phi((log(x - a) - u)/v)", {a: 1, u: 0.5, v: 0.6}, {a: real, u: real}, [a, inf]]
Weibull-Pareto: ["1 - exp(-(b*log(x/t))^c)", {b: 1.5, c: 2.5, t: 1}, {}, [t, inf]]
scaled Kumaraswamy: ["1 - (1 - (x/t)^a)^b", {a: 2, b: 3, t: 5}, {}, [0, t]]
tapered Pareto: ["1 - (a/x)^b*exp((a - x)/t)", {a: 1, b: 0.7, t: 10}, {}, [a, inf]]
two-piece normal:
  - where(x < m, 2*u/(u + v)*Phi((x - m)/u), (u - v + 2*v*Phi((x - m)/v))/(u + v))
  - {m: 1, u: 1, v: 2}
  - {m: real}
  - [-inf, inf]

# Several points for one distribution
folded logistic: ["1/(1 + exp(-z)) + 1/(1 + exp(-(x + m)/s)) - 1", {m: 3, s: 1}, {m: real}]
hyperexponential: ["p*(1 - exp(-a*x)) + (1 - p)*(1 - exp(-b*x))", {p: 0.4, a: 3, b: 0.2}, {p: [0, 1]}]
symmetric normal mixture: ["(Phi((x - m - d)/s) + Phi((x - m + d)/s))/2", {m: 0, d: 1.5, s: 1}, {m: real, d: real}, [-inf, inf]]
cardioid: ["(x + 2*r*(sin(x - m) + sin(m)))/(2*pi)", {m: 2, r: 0.3}, {m: real, r: [0, 0.5]}, [0, 2*pi]]
two-component extreme value: ["exp(-a*exp(-x/u) - b*exp(-x/v))", {a: 20, u: 1, b: 1, v: 4}, {}, [-inf, inf]]

# Two to five positive parameters
shifted Gompertz: ["(1 - exp(-b*x))*exp(-h*exp(-b*x))", {b: 0.5, h: 2}]
unit Burr XII: ["(1 + (-log(x))^b)^(-a)", {a: 2, b: 1.5}, {}, [0, 1]]
exponentiated Kumaraswamy: ["(1 - (1 - x^a)^b)^c", {a: 2, b: 3, c: 1.5}, {}, [0, 1]]
exponentiated Fréchet: ["1 - (1 - exp(-(s/x)^l))^a", {s: 1, l: 1.5, a: 2}]
exponentiated Chen: ["(1 - exp(l*(1 - exp(x^b))))^a", {l: 0.5, b: 0.7, a: 1.5}]
Marshall-Olkin Lomax: ["1 - a/((1 + x/s)^g - 1 + a)", {a: 3, s: 2, g: 3}]
Harris extended exponential: ["1 - (t*exp(-k*l*x)/(1 - (1 - t)*exp(-k*l*x)))^(1/k)", {t: 3, k: 2, l: 1}]
Weibull-exponential: ["1 - exp(-a*(exp(l*x) - 1)^b)", {a: 0.5, l: 1, b: 1.2}]
generalised Gompertz: ["(1 - exp(-l/c*(exp(c*x) - 1)))^t", {l: 0.5, c: 1, t: 2}]
generalised linear failure rate: ["(1 - exp(-a*x - b*x^2/2))^t", {a: 0.5, b: 1, t: 1.5}]
modified Champernowne: ["((x + c)^a - c^a)/((x + c)^a + (m + c)^a - 2*c^a)", {a: 3, m: 2, c: 1}]
Kumaraswamy log-logistic: ["1 - (1 - (1 + (x/s)^(-g))^(-a))^b", {s: 1, g: 2, a: 1.5, b: 2}]
generalised modified Weibull: ["(1 - exp(-a*x^g*exp(l*x)))^b", {a: 0.5, g: 0.8, l: 0.4, b: 2}]
new modified Weibull: ["1 - exp(-a*x^t - b*x^g*exp(l*x))", {a: 0.5, t: 0.6, b: 0.05, g: 2, l: 0.5}]
