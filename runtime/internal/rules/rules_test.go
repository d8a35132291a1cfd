package rules

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
)

const example = `messages:
  stay:
    en-US: {header: Before you go, body: Your maps stay offline.}
    de-DE: {header: Bevor du gehst, body: Deine Karten bleiben offline.}
  half:
    en-US: {header: Half price, body: Three months., id: 0A1B2C3D-0000-4000-8000-000000000002}
defaults:
  atlas.monthly: stay
rules:
  - {name: annual, priority: 20, message: stay, switch_to: atlas.monthly}
  - name: monthly
    priority: 10
    when: {products: [atlas.monthly]}
    experiment:
      name: half-price
      variants:
        - {name: discount, weight: 50, message: half, offer: HALF_3M}
        - {name: control, weight: 50, control: true}
`

func compile(t *testing.T, text string, published ...event.Snapshot) (event.Snapshot, error) {
	t.Helper()
	compiled, err := Compile(testkit.Write(t, t.TempDir(), "retention.yaml", text), Context{CanSignOffers: true, Published: published})
	if err != nil {
		return event.Snapshot{}, err
	}
	compiled.Snapshot.Number = 1
	return compiled.Snapshot, compiled.Err()
}

func TestDecide(t *testing.T) {
	snapshot, err := compile(t, example)
	testkit.NoError(t, err)
	book := NewBook(snapshot)
	english, german := book.exact["stay"]["en-US"], book.exact["stay"]["de-DE"]
	for _, c := range []struct {
		name    string
		request Request
		want    string // rule, variant, message id, offer, switch, fallback reason
	}{
		{"the control gets the default", Request{Subscriber: "s0", ProductID: "atlas.monthly", Locale: "en-US"}, "monthly|control|" + english + "|||control"},
		{"the variant gets its offer", Request{Subscriber: "s5", ProductID: "atlas.monthly", Locale: "en-US"}, "monthly|discount|0a1b2c3d-0000-4000-8000-000000000002|HALF_3M||"},
		{"not even the control is assigned where one arm has no text", Request{Subscriber: "s0", ProductID: "atlas.monthly", Locale: "de-DE"}, "||" + german + "|||no_rule"},
		{"the next rule", Request{Subscriber: "s0", ProductID: "atlas.annual", Locale: "de-DE"}, "annual||" + german + "||atlas.monthly|"},
		{"no rule and no default", Request{Subscriber: "s0", ProductID: "atlas.annual", Locale: "ja"}, "|||||no_rule"},
	} {
		got := book.Decide(c.request)
		testkit.Equal(t, c.name, strings.Join([]string{got.Rule, got.Variant, got.MessageID, got.Offer, got.SwitchTo, got.FallbackReason}, "|"), c.want)
	}
	testkit.Equal(t, "before any snapshot", NewBook(event.Snapshot{}).Decide(Request{}).FallbackReason, event.FallbackNoSnapshot)
}

func TestAFaultyRuleGivesTheFallback(t *testing.T) {
	for name, damage := range map[string]func(*event.Rule){
		"no variants":       func(r *event.Rule) { r.Experiment.Variants = nil },
		"a negative weight": func(r *event.Rule) { r.Experiment.Variants[0].Weight = -1 },
		"a missing message": func(r *event.Rule) { r.Experiment.Variants[1].Message = "gone" },
		"two branches":      func(r *event.Rule) { r.Experiment.Variants[1].SwitchTo = "other" },
	} {
		snapshot, err := compile(t, example)
		testkit.NoError(t, err)
		damage(&snapshot.Rules[0])
		book := NewBook(snapshot)
		got := book.Decide(Request{Subscriber: "s5", ProductID: "atlas.monthly", Locale: "en-US"})
		testkit.Equal(t, name, got.FallbackReason+" "+got.MessageID+got.Offer+got.SwitchTo, "rule_fault "+book.exact["stay"]["en-US"])
	}
}

// A change here would move subscribers between the arms of running experiments. The arms were computed with Python's hashlib.
func TestAssignmentIsFixed(t *testing.T) {
	snapshot, err := compile(t, example)
	testkit.NoError(t, err)
	var got []string
	for i := range 8 {
		v, _ := Assign(snapshot.Rules[0].Experiment, fmt.Sprint("s", i))
		got = append(got, v.Name)
	}
	testkit.Equal(t, "variants", strings.Join(got, " "), "control control control control control discount discount control")
}

func TestAssignmentFollowsWeightsAndIsIndependentBetweenExperiments(t *testing.T) {
	const n = 40_000
	variants := []event.Variant{{Name: "a", Weight: 1}, {Name: "b", Weight: 3}}
	counts := map[string]float64{}
	for i := range n {
		first, _ := Assign(&event.Experiment{Name: "first", Variants: variants}, fmt.Sprint(i))
		second, _ := Assign(&event.Experiment{Name: "second", Variants: variants}, fmt.Sprint(i))
		counts[first.Name+second.Name]++
	}
	for pair, share := range map[string]float64{"aa": 1. / 16, "ab": 3. / 16, "ba": 3. / 16, "bb": 9. / 16} {
		if math.Abs(counts[pair]-n*share) > 4*math.Sqrt(n*share*(1-share)) {
			t.Errorf("%s has %v of %d, want about %v", pair, counts[pair], n, n*share)
		}
	}
}

func TestCompileErrors(t *testing.T) {
	published, err := compile(t, example)
	testkit.NoError(t, err)
	for _, c := range []struct{ from, to, line, says string }{
		{"message: half", "message: halv", ":17:", `did you mean "half"`},
		{"atlas.monthly: stay", "atlas.monthly: gone", ":8:", `no message "gone"`},
		{"de-DE", "de", ":4:", "de-DE"},
		{"Before you go", strings.Repeat("é", 67), ":3:", "limit of 66"},
		{"Before you go", "Wait, please", ":3:", "in quotes"},
		{"0A1B2C3D-", "", ":6:", "not a UUID"},
		{"priority: 20", "priority: 10", ":12:", "also has priority 10"},
		{"priority: 20, ", "", ":10:", "needs a priority"},
		{"weight: 50, control", "weight: 0, control", ":18:", "weight from 1"},
		{"control: true", "message: stay", ":14:", "exactly one variant"},
		{"offer: HALF_3M", "offer: HALF_3M, switch_to: x", ":17:", "not both"},
		{"[atlas.monthly]", "[]", ":13:", "is empty"},
		{"weight: 50, control", "weight: 60, control", ":14:", "give this design a new name"},
		{example, "", ":1:", "the file is empty"},
	} {
		_, err := compile(t, strings.Replace(example, c.from, c.to, 1), published)
		testkit.ErrorSays(t, err, "retention.yaml"+c.line, c.says)
	}
	unsigned, err := Compile(testkit.Write(t, t.TempDir(), "r.yaml", example), Context{})
	testkit.NoError(t, err)
	testkit.ErrorSays(t, unsigned.Err(), "r.yaml:17:", "purchase_key")
}

func FuzzCompile(f *testing.F) {
	f.Add(example, "atlas.monthly", "en-US")
	f.Fuzz(func(t *testing.T, text, product, locale string) {
		snapshot, err := compile(t, text)
		if err != nil {
			return
		}
		if got := NewBook(snapshot).Decide(Request{Subscriber: "s", ProductID: product, Locale: locale}); got.FallbackReason == event.FallbackRuleFault {
			t.Fatalf("a file that compiles has a faulty rule: %+v", got)
		}
	})
}
