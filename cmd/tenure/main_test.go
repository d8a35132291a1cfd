package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

// With this set, the test binary is the tenure command, so that a test can kill it.
const actAsTenure = "TENURE_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(actAsTenure) != "" {
		main()
	}
	m.Run()
}

// tenure runs a command in this process. A failure comes back as an error holding what it said.
func tenure(t *testing.T, configFile, stdin string, args ...string) (stdout string, err error) {
	t.Helper()
	var out, said tenuretest.Buffer
	if run(t.Context(), append([]string{"--config", configFile}, args...), strings.NewReader(stdin), &out, &said) != 0 {
		err = errors.New(said.String())
	}
	return out.String(), err
}

func succeed(t *testing.T, configFile string, args ...string) string {
	t.Helper()
	out, err := tenure(t, configFile, "", args...)
	testkit.NoError(t, err)
	return out
}

func TestCommandsWorkAlikeWithAndWithoutAServer(t *testing.T) {
	// A path too long for a Unix socket.
	site := tenuretest.New(t, "apps:", "data_dir: "+strings.Repeat("deep/", 25)+"\napps:")
	testkit.Write(t, site.Dir, "retention.yaml", "messages: {m: {en-US: {header: H, body: B}}}\nrules: [{name: r, priority: 1, message: m}]")
	report := testkit.Write(t, site.Dir, "r.txt", "Date\tApp Apple ID\tSubscription Apple ID\tOffer Reference Name\tRedemptions\n2025-01-20\t1\t2\t=1+1\t3\n")
	offer := fakeapple.Offer{Type: 3, Name: "Spring", Mode: fakeapple.FreeTrial, Length: fakeapple.Length{Days: 7}, Periods: 1}
	site.Start().Tell(site.Subscriber().Buy(tenuretest.Day(0), fakeapple.Monthly, offer).Renew(fakeapple.Standard))

	for i, running := range []string{"1", "0"} {
		testkit.Says(t, succeed(t, site.ConfigFile, "import", report), "redemption report of 2025-01-20, 1 rows")
		testkit.Says(t, succeed(t, site.ConfigFile, "retention", "publish", "--offline", "--yes"), fmt.Sprint("Snapshot ", i+1))
		testkit.Equal(t, "sql", succeed(t, site.ConfigFile, "sql", "select offer_reference_name as offer, redemptions, null as n from redemption_report", "--format", "csv"),
			"offer,redemptions,n\n'=1+1,3,\n")
		testkit.Says(t, succeed(t, site.ConfigFile, "status", "--format", "csv"), "server,running,"+running, "notifications,production 1234567890,2,")

		var rows []struct {
			Offer    string  `json:"offer"`
			Eligible int     `json:"eligible"`
			Rate     float64 `json:"conversion_rate"`
		}
		out := succeed(t, site.ConfigFile, "report", "offer-conversion", "--as-of", "2025-01-08", "--app", fakeapple.App.BundleID, "--format", "json")
		testkit.NoError(t, json.Unmarshal([]byte(out), &rows))
		testkit.Equal(t, "report", fmt.Sprint(rows), "[{Spring 1 1}]")
		out, err := tenure(t, site.ConfigFile, "", "sql", "select nope", "--format", "json")
		testkit.ErrorSays(t, err, "Binder Error")
		testkit.Equal(t, "output of a failed query", out, "")
		site.Stop()
	}
}

func TestCommandsTakeTurnsWithoutAServer(t *testing.T) {
	site := tenuretest.New(t)
	var group sync.WaitGroup
	for range 3 {
		group.Go(func() {
			if out, err := tenure(t, site.ConfigFile, "select 7 as n", "sql", "-", "--format", "csv"); err != nil || out != "n\n7\n" {
				t.Errorf("got %q, %v", out, err)
			}
		})
	}
	group.Wait()
}

func TestInitThenHash(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "tenure.yaml")
	_, err := tenure(t, path, "", "status")
	testkit.ErrorSays(t, err, "tenure init")
	testkit.Says(t, succeed(t, path, "init", "--app-id", "42", "--bundle-id", "com.example.mine"), "tenure.key")
	testkit.Says(t, testkit.Read(t, path), "id: 42", "com.example.mine")
	_, err = tenure(t, path, "", "init")
	testkit.ErrorSays(t, err, "already exists")

	piped, err := tenure(t, path, "\ufeff1001\r\n\"1002\"\r\n", "hash")
	testkit.NoError(t, err)
	testkit.Equal(t, "from standard input", piped, succeed(t, path, "hash", "1001", "1002"))
	testkit.Equal(t, "length", len(piped), 2*33)
}

func TestMistakesFailAndNameTheCure(t *testing.T) {
	site := tenuretest.New(t)
	testkit.Write(t, site.Dir, "retention.yaml", "rules: []")
	for command, want := range map[string]string{
		"report":                                  "needs one of",
		"report top-campaign --days 3":            `did you mean "top-campaigns"`,
		"report top-campaigns --sort money":       "redemptions, conversion, revenue",
		"report top-campaigns --days 0":           "from 1 to",
		"report top-campaigns --format xml":       "table, csv, json",
		"report experiments --horizon soon":       "number of days",
		"report experiments --as-of monday":       "2026-03-31",
		"report experiments --app 5":              fakeapple.App.BundleID,
		"report experiments --environment test":   "production or sandbox",
		"import --date 1/2/2026 x":                "YYYY-MM-DD",
		"import nowhere.txt":                      "does not exist",
		"fetch --from 2026-02-02 --to 2026-01-01": "not after the last",
		"backfill --ids nowhere.txt":              "nowhere.txt",
		"backfill --from 2999-01-01":              "in the future",
		"rates refresh":                           "rates.url",
		"report offer-conversion --source sales":  "subscriber-report",
		"retention publish --offline":             "--yes",
	} {
		_, err := tenure(t, site.ConfigFile, "", strings.Fields(command)...)
		testkit.ErrorSays(t, err, want)
	}
	out, err := tenure(t, site.ConfigFile, "y\n", "retention", "publish", "--offline")
	testkit.NoError(t, err)
	testkit.Says(t, out, "Snapshot 1 ")
	testkit.Says(t, succeed(t, site.ConfigFile, "completion", "bash"), "__start_tenure")
	testkit.Says(t, succeed(t, site.ConfigFile, "__complete", "report", "top-campaigns", "--sort", ""), "revenue")
}

func TestRepairAndRateCommands(t *testing.T) {
	site := tenuretest.New(t)
	recent := site.Subscriber().Buy(tenuretest.Ago(2), fakeapple.Monthly, fakeapple.Standard)
	old := site.Subscriber().Buy(tenuretest.Ago(300), fakeapple.Annual, fakeapple.Standard)
	ids := testkit.Write(t, site.Dir, "ids.csv", "user,original_transaction_id\n7,"+old.ID+"\n8,"+recent.ID+"\n9,1\n")
	testkit.Says(t, succeed(t, site.ConfigFile, "backfill", "--ids", ids), "read 1 notifications, of which 1 were new", "3 ids and got 2 transactions; 1 ids are unknown")
	testkit.Says(t, succeed(t, site.ConfigFile, "poll"), "asked about 0 ids")
	rates := testkit.Write(t, site.Dir, "rates.csv", "date,currency,rate\n2026-01-02,JPY,150\n")
	testkit.Says(t, succeed(t, site.ConfigFile, "rates", "import", rates), "1 USD buys 150 JPY")

	site.Start().Post("/apple/notifications", nil)
	site.Stop()
	testkit.Says(t, succeed(t, site.ConfigFile, "status", "--format", "csv"),
		"backfill,production 1234567890,1,", "1 ids are unknown to Apple", "exchange rates,currencies,1,2026-01-02", "notifications,refused: malformed,1")
}
