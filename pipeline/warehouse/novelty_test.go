package warehouse

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
)

func TestNoRowIsNewTwice(t *testing.T) {
	type row struct {
		at  event.Millis
		key string
	}
	testkit.Property(t, 300, func(rt *rapid.T) {
		n, seen := novelty{size: rapid.IntRange(1, 5).Draw(rt, "size")}, map[row]bool{}
		var latest event.Millis
		for range 100 {
			r := row{latest + event.Millis(rapid.IntRange(-8, 2).Draw(rt, "time")), rapid.SampledFrom([]string{"a", "b"}).Draw(rt, "key")}
			if isNew := n.isNew(r.at, r.key); seen[r] || r.at > latest {
				testkit.Equal(rt, "new", isNew, !seen[r])
			}
			seen[r], latest = true, max(latest, r.at)
		}
	})
}
