package server_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
)

func call(t *testing.T, method, url, token, body string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	testkit.NoError(t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	testkit.NoError(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	testkit.NoError(t, err)
	return fmt.Sprint(response.StatusCode, " ", string(answer))
}

func buy(site *tenuretest.Site) {
	site.Tell(site.Subscriber().Buy(tenuretest.Day(0), fakeapple.Monthly, fakeapple.Standard))
}

func TestRoutes(t *testing.T) {
	site := tenuretest.Start(t)
	token := strings.TrimSpace(testkit.Read(t, filepath.Join(site.Config.DataDir, "admin.token")))
	sql := func(token, body string) string { return call(t, "POST", site.AdminURL+"/api/sql", token, body) }
	buy(site)
	site.Post("/apple/notifications", nil)

	testkit.Says(t, sql(token, `{"sql":"select price from transactions"}`), "200 ", `{"price":9.99}`)
	testkit.Says(t, sql(token, `{"sql":"select nope"}`), "400 ", "Binder Error")
	testkit.Says(t, sql(token, `{"sql":"drop view transactions"}`), "400 ", "single SELECT")
	testkit.Says(t, sql(token, `select 1`), "400 ", "send JSON")
	testkit.Says(t, sql("", `{"sql":"select 1"}`), "401 ")
	testkit.Says(t, sql(token+"x", `{"sql":"select 1"}`), "401 ")
	testkit.Says(t, call(t, "POST", site.URL+"/api/sql", token, `{"sql":"select 1"}`), "404 ")
	testkit.Says(t, call(t, "GET", site.URL+"/healthz", "", ""), "200 ")
	testkit.Says(t, call(t, "GET", site.URL+"/readyz", "", ""), "200 ")
	testkit.Says(t, call(t, "GET", site.AdminURL+"/metrics", "", ""),
		`tenure_requests_refused_total{reason="malformed",source="notifications"} 1`, "tenure_notifications_stored_total 1", "tenure_loader_lag_messages 0")

	t.Setenv("TENURE_ADMIN_TOKEN", "chosen")
	site.Start()
	testkit.Says(t, sql("chosen", `{"sql":"select 1"}`), "200 ")
	testkit.Says(t, sql(token, `{"sql":"select 1"}`), "401 ")
}

func TestReadinessFollowsAnOutsideServer(t *testing.T) {
	outside := testkit.StartNATS(t)
	site := tenuretest.Start(t, "apps:", "nats: {url: '"+outside.URL+"'}\napps:")
	ready := func(status string) func() bool {
		return func() bool { return strings.HasPrefix(call(t, "GET", site.URL+"/readyz", "", ""), status) }
	}
	outside.Stop()
	testkit.Eventually(t, "it is not ready", ready("503"))
	outside.Start()
	testkit.Eventually(t, "it is ready", ready("200"))
}

func TestABadMessageBlocksNothingAndADeletedWarehouseIsRebuilt(t *testing.T) {
	site := tenuretest.Start(t)
	buy(site)
	testkit.NoError(t, site.Stream.PublishRaw(t.Context(), event.NotificationSubject, []byte("garbage")))
	buy(site)
	const counts = "select (select count(*) from transactions), count from data_status() where item = 'set aside'"
	site.Expect(counts, "2|1")
	path := filepath.Join(site.Config.DataDir, "warehouse.duckdb")
	site.Stop()
	testkit.NoError(t, os.Remove(path))
	site.Start().Expect(counts, "2|1")
}

func TestAFolderIsOpenedOnlyWithItsKeyAndByOneServer(t *testing.T) {
	site := tenuretest.Start(t)
	buy(site)
	cfg, running := site.Config, site.Server
	testkit.ErrorSays(t, site.TryStart(), "another `tenure serve` is running")
	site.Server = running
	site.Stop()

	testkit.NoError(t, os.Rename(cfg.SecretFile, cfg.SecretFile+".kept"))
	testkit.ErrorSays(t, site.TryStart(), "is missing", "backup")
	testkit.NoError(t, secret.Generate().Write(cfg.SecretFile))
	testkit.ErrorSays(t, site.TryStart(), "is not the key")
	manifest := filepath.Join(cfg.DataDir, "tenure.json")
	testkit.NoError(t, os.Remove(manifest))
	testkit.ErrorSays(t, site.TryStart(), "another key")

	testkit.NoError(t, os.Rename(cfg.SecretFile+".kept", cfg.SecretFile))
	site.Start().Expect("select count(*) from transactions", "1")
	site.Stop()
	testkit.Write(t, cfg.DataDir, "tenure.json", `{"format":2}`)
	testkit.ErrorSays(t, site.TryStart(), "upgrade Tenure")
}
