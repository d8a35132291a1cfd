package queries

import (
	"database/sql/driver"
	"math"

	"github.com/duckdb/duckdb-go/v2"
	"gonum.org/v1/gonum/mathext"
)

// chiSquareTail gives SQL the one distribution that it cannot write itself: P(χ² ≥ x) for some degrees of freedom.
type chiSquareTail struct{}

func (chiSquareTail) Config() duckdb.ScalarFuncConfig {
	double, _ := duckdb.NewTypeInfo(duckdb.TYPE_DOUBLE) // fails only for nested types
	return duckdb.ScalarFuncConfig{InputTypeInfos: []duckdb.TypeInfo{double, double}, ResultTypeInfo: double}
}

func (chiSquareTail) Executor() duckdb.ScalarFuncExecutor {
	return duckdb.ScalarFuncExecutor{RowExecutor: func(values []driver.Value) (any, error) {
		x, degrees := values[0].(float64), values[1].(float64)
		// The library panics outside its domain, and analysts can call this with anything.
		if !(x >= 0 && degrees >= 1 && degrees <= 1e6) || math.IsInf(x, 0) {
			return math.NaN(), nil
		}
		return mathext.GammaIncRegComp(degrees/2, x/2), nil
	}}
}
