package queries

import (
	"database/sql"
	"database/sql/driver"
	"math"

	"github.com/duckdb/duckdb-go/v2"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// A distribution is a function of a value and degrees of freedom that SQL cannot write itself. The library panics
// outside its domain, and analysts can call these with anything, so they give NaN there.
type distribution func(x, degrees float64) float64

func defineDistributions(conn *sql.Conn) error {
	for name, f := range map[string]distribution{"chi_square_tail": chiSquareTail, "t_quantile": tQuantile} {
		if err := duckdb.RegisterScalarUDF(conn, name, f); err != nil {
			return err
		}
	}
	return nil
}

// chiSquareTail is P(χ² ≥ x).
func chiSquareTail(x, degrees float64) float64 {
	if x >= 0 && !math.IsInf(x, 0) && degrees >= 1 && degrees <= 1e6 {
		return mathext.GammaIncRegComp(degrees/2, x/2)
	}
	return math.NaN()
}

// tQuantile is that of Student's t, which for very many degrees of freedom is the normal distribution's.
func tQuantile(p, degrees float64) float64 {
	switch inDomain := p > 0 && p < 1 && degrees >= 1; {
	case !inDomain:
		return math.NaN()
	case degrees > 1e6:
		return distuv.UnitNormal.Quantile(p)
	}
	return distuv.StudentsT{Sigma: 1, Nu: degrees}.Quantile(p)
}

func (distribution) Config() duckdb.ScalarFuncConfig {
	double, _ := duckdb.NewTypeInfo(duckdb.TYPE_DOUBLE) // fails only for nested types
	return duckdb.ScalarFuncConfig{InputTypeInfos: []duckdb.TypeInfo{double, double}, ResultTypeInfo: double}
}

func (f distribution) Executor() duckdb.ScalarFuncExecutor {
	return duckdb.ScalarFuncExecutor{RowExecutor: func(values []driver.Value) (any, error) { return f(values[0].(float64), values[1].(float64)), nil }}
}
