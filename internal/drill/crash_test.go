package drill

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/testkit"
)

const reportRows = 60_000

func writeReport(t *testing.T, dir, day string) string {
	var text strings.Builder
	text.WriteString("Date\tApp Apple ID\tSubscription Apple ID\tOffer Reference Name\tRedemptions\n")
	for i := range reportRows {
		fmt.Fprintf(&text, "%s\t1\t2\toffer %d\t1\n", day, i)
	}
	return testkit.Write(t, dir, "report.txt", text.String())
}

func TestKilledAtRandomMoments(t *testing.T) {
	site, url := newSite(t, "")
	file, warehouse := site.ConfigFile, filepath.Join(site.Dir, "data", "warehouse.duckdb")
	random := rand.New(rand.NewPCG(1, uint64(*kills))) //nolint:gosec // it is not negative
	server := Serve(t, file)
	tr := startTraffic(t, site, []string{url}, []string{url})
	var confirmed []string // conditions that a command's success has promised

	for round := range *kills {
		tr.flows()
		var command *Process
		var promise string
		within := 500 * time.Millisecond
		switch round % 4 {
		case 1: // during a report load
			day := time.Date(2025, 1, round, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
			command, within = Start(t, Tenure(file, "import", writeReport(t, site.Dir, day))), time.Second
			promise = fmt.Sprintf("exists (from redemption_report where report_date = '%s')", day)
		case 2: // during the migrations, which a new file goes through from the first
			server.Kill()
			testkit.NoError(t, os.Remove(warehouse))
			server, within = Serve(t, file), 200*time.Millisecond
			testkit.Eventually(t, "the file is made", func() bool { _, err := os.Stat(warehouse); return err == nil })
		case 3: // during a publish
			note := fmt.Sprint("round ", round)
			command, within = Start(t, Tenure(file, "retention", "publish", "--offline", "--yes", "--note", note)), 200*time.Millisecond
			promise = fmt.Sprintf("exists (from snapshots where note = '%s')", note)
		}
		<-time.After(time.Duration(random.Int64N(int64(within))))
		if server.Kill(); command != nil && command.Wait() == nil {
			confirmed = append(confirmed, promise)
		}
		server = Serve(t, file)
	}

	tr.flows()
	server.Stop()
	tr.checkPromise(file)
	testkit.Equal(t, "what commands confirmed", SQL(t, file, "select "+strings.Join(append(confirmed, "true"), " and ")), "true")
	testkit.Equal(t, "reports that are there in part", SQL(t, file, fmt.Sprint("select report_date from redemption_report group by all having count(*) <> ", reportRows)), "")
	testkit.Equal(t, "snapshots are numbered in turn, and no answer lacked one",
		SQL(t, file, "select count(*) = max(snapshot), (select count(*) from decisions where offer is null) from snapshots"), "true,0")
}
