package queries_test

import (
	"testing"

	"github.com/tenure/tenure/internal/tenuretest"
)

func TestStatistics(t *testing.T) {
	site := tenuretest.Start(t)

	// Newcombe 1998, Statistics in Medicine 17:857-872, method 3.
	site.Expect(`select round(wilson_limit(x, n, -1), 4), round(wilson_limit(x, n, 1), 4)
		from (values (81, 263), (15, 148), (0, 20), (1, 29), (0, 0)) as t(x, n)`,
		"0.2553|0.3662", "0.0624|0.1605", "0|0.1611", "0.0061|0.1718", "-|-")

	// Ranking by the lower limit puts 3 of 3 last.
	site.Expect(`select x, round(wilson_limit(x, n, -1), 4) as low from (values (3, 3), (14, 20), (290, 500), (5200, 10000)) as t(x, n) order by low desc`,
		"290|0.5363", "5200|0.5102", "14|0.481", "3|0.4385")

	// The mixture test at tau = 0.03, worked out from its formulas.
	site.Expect(`select printf('%.4e', v), printf('%.3e', always_valid_p(d, v, 0.03)),
			round(d - always_valid_margin(v, 0.03, 0.05), 4), round(d + always_valid_margin(v, 0.03, 0.05), 4)
		from (select x1 / n1 - x0 / n0 as d, lift_variance(x1, n1, x0, n0) as v
			from (values (350, 1000, 300, 1000), (1750, 5000, 1500, 5000), (300, 1000, 300, 1000), (540, 9000, 40, 1000)) as t(x1, n1, x0, n0))`,
		"4.3875e-04|2.573e-01|-0.0181|0.1181",
		"8.7750e-05|7.741e-06|0.0215|0.0785",
		"4.2000e-04|1.000e+00|-0.0663|0.0663",
		"6.0707e-05|1.817e-01|-0.0038|0.0438")

	// Fabijan et al., KDD 2019; Mendel's peas; and a 45:45:10 split.
	site.Expect(`select printf('%.1e', chi_square_tail(22.7744, 1)), round(chi_square_tail(0.47, 3), 4), round(chi_square_tail(12.2222, 2), 6), chi_square_tail(-1, 0)`,
		"1.8e-06|0.9254|0.002218|NaN")
}
