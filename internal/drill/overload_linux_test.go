package drill

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/testkit"
)

func TestTooMuchIsShedOrCutOff(t *testing.T) {
	site, url := newSite(t, "")
	server := Serve(t, site.ConfigFile)
	tr := startTraffic(t, site, []string{url}, []string{url})
	tr.flows()
	post := func(path string, body []byte) int {
		status, _, _ := site.Apple.Post(t.Context(), url+path, body) // a server that hangs up early gives 0
		return status
	}

	var bomb bytes.Buffer
	zipper := gzip.NewWriter(&bomb)
	_, err := zipper.Write(make([]byte, 50<<20))
	testkit.NoError(t, errors.Join(err, zipper.Close()))
	for _, path := range []string{"/apple/notifications", fmt.Sprintf("/apple/retention/%d/production", fakeapple.App.ID)} {
		testkit.Equal(t, "deep JSON", post(path, []byte(`{"a":`+strings.Repeat("[", 60_000))), http.StatusBadRequest)
		testkit.Equal(t, "gzip, which is never inflated", post(path, bomb.Bytes()), http.StatusBadRequest)
		testkit.Equal(t, "a large body", post(path, make([]byte, 600<<10)), http.StatusRequestEntityTooLarge)
	}

	// 1,000 clients send most of 512 KiB each, and stall. One more never finishes its header.
	var clients sync.WaitGroup
	var shed, cutOff atomic.Int64
	stall := func(start []byte) {
		conn, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
		testkit.NoError(t, err)
		clients.Go(func() {
			defer conn.Close()
			_ = conn.SetDeadline(time.Now().Add(2 * time.Minute))
			_, _ = conn.Write(start) // fails if the server has answered and hung up
			if answer, err := io.ReadAll(conn); bytes.HasPrefix(answer, []byte("HTTP/1.1 503")) {
				shed.Add(1)
			} else if !errors.Is(err, os.ErrDeadlineExceeded) {
				cutOff.Add(1)
			}
		})
	}
	before := server.Usage().Peak
	const start = "POST /apple/notifications HTTP/1.1\r\nHost: tenure\r\n"
	stall([]byte(start))
	most := append([]byte(start+"Content-Length: 524288\r\n\r\n"), make([]byte, 500<<10)...)
	for range 1000 {
		stall(most)
	}
	clients.Wait()
	testkit.Equal(t, "clients that were shed or cut off", shed.Load()+cutOff.Load(), 1001)
	testkit.Equal(t, fmt.Sprint("most were shed, of which ", shed.Load()), shed.Load() > 500, true)
	grown := server.Usage().Peak - before
	testkit.Equal(t, fmt.Sprint("memory grew by under half of the 500 MiB sent, by ", grown>>20), grown < 250<<20, true)

	tr.flows()
	tr.checkRuntimeNeverFailed()
	tr.checkPromise(site.ConfigFile)
}

func TestApplesAPIsHangAndFail(t *testing.T) {
	site, url := newSite(t, "")
	text := strings.Replace(testkit.Read(t, site.ConfigFile), `catalog: {schedule: "off"}`, `catalog: {schedule: "@every 1s"}`, 1)
	testkit.Write(t, site.Dir, "tenure.yaml", text)
	var failing atomic.Bool
	var held atomic.Int64
	released := make(chan struct{})
	release := sync.OnceFunc(func() { close(released) })
	defer release()
	failing.Store(true)
	site.Apple.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		held.Add(1)
		if <-released; !failing.Load() {
			return false
		}
		w.WriteHeader(http.StatusInternalServerError)
		return true
	})
	server := Serve(t, site.ConfigFile)
	tr := startTraffic(t, site, []string{url}, []string{url})
	testkit.Eventually(t, "a revocation check and a job both hang", func() bool { return held.Load() >= 2 })
	tr.flows()
	release()
	awaitLog(t, server, "a scheduled job failed")
	tr.flows()
	failing.Store(false)
	testkit.Eventually(t, "the catalog arrives", func() bool { return SQL(t, site.ConfigFile, "select count(*) from catalog_apps") == "1" })
	tr.checkRuntimeNeverFailed()
	tr.checkPromise(site.ConfigFile)
}
