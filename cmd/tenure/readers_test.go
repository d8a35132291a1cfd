package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

func TestTheReportThatInitSchedulesCanBeSent(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "tenure.yaml")
	succeed(t, path, "init")
	testkit.Says(t, succeed(t, path, "schedule", "list", "--format", "csv"), "weekly-conversion,offer-conversion,0 8 * * mon,UTC,archive,", "T08:00:00Z,,not sent yet,")
	testkit.Says(t, succeed(t, path, "schedule", "run", "weekly-conversion", "--as-of", "2026-01-05T08:00:00Z"), "Sent to archive")
	testkit.Says(t, testkit.Read(t, filepath.Join(dir, "sent", "weekly-conversion-20260105T080000Z.html")), "no rows this time")
	_, err := tenure(t, path, "", "dashboard")
	testkit.ErrorSays(t, err, "tenure serve")
}

func TestReadersCommandsThroughARunningServer(t *testing.T) {
	site := tenuretest.Start(t)
	testkit.Write(t, site.Dir, "reports/mine.sql", "select $days as days, $env as env;")
	testkit.Equal(t, "a team's report", succeed(t, site.ConfigFile, "report", "mine", "--days", "3", "--format", "csv"), "days,env\n3,Production\n")
	testkit.Says(t, succeed(t, site.ConfigFile, "export", filepath.Join(site.Dir, "out"), "--format", "csv"), "transactions,0")
	answer, _ := site.Admin("GET", strings.TrimPrefix(strings.TrimSpace(succeed(t, site.ConfigFile, "dashboard", "--analyst")), site.AdminURL), "")
	testkit.Says(t, answer, "303 ")
}
