package dashboards_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"image/png"
	"io"
	"mime"
	"mime/multipart"
	"net"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
	"github.com/xuri/excelize/v2"

	"github.com/tenure/tenure/dashboards"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

type posted struct {
	ID, Text, HTML string
	Mrkdwn         *bool
	Rows           json.RawMessage
}

// A hook stands for a webhook or for Slack.
type hook struct {
	url     string
	failing atomic.Bool
	got     chan posted
}

func newHook(t *testing.T) *hook {
	h := &hook{got: make(chan posted, 100)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body posted
		if h.failing.Load() || json.NewDecoder(r.Body).Decode(&body) != nil {
			w.WriteHeader(http.StatusBadGateway)
		} else {
			h.got <- body
		}
	}))
	t.Cleanup(server.Close)
	h.url = server.URL + "/s3cret"
	return h
}

// ids takes what has arrived.
func (h *hook) ids() string {
	var ids []string
	for len(h.got) > 0 {
		ids = append(ids, (<-h.got).ID)
	}
	return strings.Join(ids, " ")
}

// scheduled starts a site whose own clock sends nothing, so that the test can tell the time.
func scheduled(t *testing.T, settings string) (*tenuretest.Site, func() *dashboards.Scheduler) {
	site := tenuretest.Start(t)
	cfg, err := config.Load(testkit.Write(t, site.Dir, "scheduled.yaml", settings+"\n"+site.Apple.Config()))
	testkit.NoError(t, err)
	return site, func() *dashboards.Scheduler {
		s := site.Scheduler()
		s.Config = cfg
		return s
	}
}

func TestEachRunIsDeliveredOnce(t *testing.T) {
	h := newHook(t)
	site, scheduler := scheduled(t, "channels: {bot: {webhook: '"+h.url+"'}}\n"+
		"schedules: [{name: w, report: sources, schedule: '0 8 * * mon', timezone: Europe/Berlin, to: bot}]")
	tick := func(at string) error {
		now, err := time.Parse("2006-01-02 15:04", "2025-"+at)
		testkit.NoError(t, err)
		return scheduler().Tick(t.Context(), now)
	}
	expect := func(at, want string) {
		t.Helper()
		testkit.NoError(t, tick(at))
		testkit.Equal(t, "sent at "+at, h.ids(), want)
	}
	expect("03-05 12:00", "")
	expect("03-10 06:59", "")
	var replicas sync.WaitGroup
	for range 3 {
		replicas.Go(func() { _ = tick("03-10 07:00") }) // what arrives is checked below
	}
	replicas.Wait()
	testkit.Equal(t, "sent by three replicas", h.ids(), "w-20250310T070000Z")
	site.Start()
	expect("03-10 07:05", "")
	expect("04-02 00:00", "w-20250331T060000Z") // three were missed, and summer time has begun
	expect("04-02 00:01", "")

	h.failing.Store(true)
	testkit.ErrorSays(t, tick("04-07 06:00"), "answered 502")
	testkit.ErrorSays(t, tick("04-07 06:01"), "answered 502")
	list, err := scheduler().List(t.Context(), time.Now())
	testkit.NoError(t, err)
	testkit.Says(t, list.Cell(0, "state")+list.Cell(0, "problem"), "failed", "attempt 2; the next is at 2025-04-07T08:03")
	site.Expect("select item, note like '%502%', note like '%s3cret%' from data_status() where source = 'delivery'", "w to bot|true|false")
	h.failing.Store(false)
	expect("04-07 06:02", "")
	expect("04-07 06:03", "w-20250407T060000Z")
	expect("04-07 09:00", "")
}

// inbox is an SMTP server's session.
type inbox chan []byte

func (inbox) Reset()                               {}
func (inbox) Logout() error                        { return nil }
func (inbox) Mail(string, *smtp.MailOptions) error { return nil }
func (inbox) Rcpt(string, *smtp.RcptOptions) error { return nil }
func (i inbox) Data(r io.Reader) error {
	letter, err := io.ReadAll(r)
	i <- letter
	return err
}

func listenForMail(t *testing.T) (port string, _ inbox) {
	letters := make(inbox, 10)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return letters, nil }))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.NoError(t, err)
	go func() { _ = server.Serve(listener) }() // it returns when closed
	t.Cleanup(func() { server.Close() })
	_, port, _ = net.SplitHostPort(listener.Addr().String())
	return port, letters
}

// unpack gathers a letter's parts by their type.
func unpack(t *testing.T, parts map[string][]byte, contentType, encoding string, body io.Reader) {
	kind, params, err := mime.ParseMediaType(contentType)
	testkit.NoError(t, err)
	if params["boundary"] == "" {
		if encoding == "base64" {
			body = base64.NewDecoder(base64.StdEncoding, body)
		}
		parts[kind], err = io.ReadAll(body)
		testkit.NoError(t, err)
		return
	}
	reader := multipart.NewReader(body, params["boundary"])
	for part, err := reader.NextPart(); err == nil; part, err = reader.NextPart() {
		unpack(t, parts, part.Header.Get("Content-Type"), part.Header.Get("Content-Transfer-Encoding"), part)
	}
}

func TestAReportReachesEveryKindOfChannelAsText(t *testing.T) {
	web, slack := newHook(t), newHook(t)
	port, letters := listenForMail(t)
	site, scheduler := scheduled(t, `
smtp: {host: 127.0.0.1, port: `+port+`, security: none, from: tenure@example.com}
channels: {dir: {folder: sent}, web: {webhook: '`+web.url+`'}, chat: {slack: '`+slack.url+`'}, mail: {email: reader@example.com}}
schedules:
  - {name: weekly, report: offer-conversion, days: 7, schedule: "off", attach: xlsx, to: [dir, web, chat, mail]}
  - {name: actives, report: active-subscriptions, days: 2, schedule: "off", to: web}
  - {name: timeless, report: timeless, schedule: "off", to: [web, dir]}
  - {name: broken, report: mrr, options: {by: colour}, schedule: "off", to: web}`)
	redeem(site, hostile, 10, 1, 4)
	redeem(site, hostile, 19, 3, 4)
	run := func(name string) error {
		return scheduler().Run(t.Context(), name, tenuretest.Day(20), func(_ string, err error) { testkit.NoError(t, err) })
	}
	testkit.NoError(t, run("weekly"))
	const id, escaped = "weekly-20250121T120000Z", "=1&#43;1 &lt;script&gt;x&lt;/script&gt;"
	testkit.Says(t, testkit.Read(t, filepath.Join(site.Dir, "sent", id+".html")), "75.0%", "&#43;50.0 pt", escaped, "data:image/png;base64,iVBOR")

	body := <-web.got
	testkit.Says(t, string(body.Rows), `"conversion_rate":0.75`)
	body = <-slack.got
	testkit.Says(t, body.Text, `=1+1 &lt;script&gt;x&lt;/script&gt;\nBcc: &lt;!channel&gt;`, "75.0%; Change: +50.0 pt")
	testkit.Equal(t, "Slack's markup", *body.Mrkdwn, false)

	letter, err := mail.ReadMessage(bytes.NewReader(<-letters))
	testkit.NoError(t, err)
	testkit.Equal(t, "headers", letter.Header.Get("Subject")+"|"+letter.Header.Get("Bcc"), "Tenure: weekly, 2025-01-21|")
	parts := map[string][]byte{}
	unpack(t, parts, letter.Header.Get("Content-Type"), "", letter.Body)
	testkit.Says(t, string(parts["text/html"]), escaped, `src="cid:chart.png"`)
	_, err = png.Decode(bytes.NewReader(parts["image/png"]))
	testkit.NoError(t, err)
	book, err := excelize.OpenReader(bytes.NewReader(parts["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"]))
	testkit.NoError(t, err)
	name, _ := book.GetCellValue("Sheet1", "A2")
	formula, _ := book.GetCellFormula("Sheet1", "A2")
	testkit.Equal(t, "the sheet's cell and formula", name+"|"+formula, hostile+"|")

	// One pays from day 10, and three more from day 19.
	testkit.NoError(t, run("actives"))
	testkit.Says(t, (<-web.got).Text, "2025-01-20; Segment: all; Active paid: 4; Change: +3;", "2025-01-21; Segment: all; Active paid: 4; Change: +0;")

	testkit.ErrorSays(t, run("timeless"), "unknown report")
	testkit.Write(t, site.Dir, "reports/timeless.sql", "select offer, count(*) as n from transactions where offer is not null group by all")
	testkit.NoError(t, run("timeless"))
	testkit.Equal(t, "a report that ignores time shows a change", strings.Contains((<-web.got).HTML, "Change"), false)
	testkit.Says(t, testkit.Read(t, filepath.Join(site.Dir, "sent", "timeless-20250121T120000Z.csv")), `"'=1+1`)
	testkit.ErrorSays(t, run("broken"), "colour")
	testkit.ErrorSays(t, run("weakly"), `did you mean "weekly"`)
	if *screenshots != "" {
		testkit.NoError(t, os.WriteFile(filepath.Join(*screenshots, "mail.html"), []byte(testkit.Read(t, filepath.Join(site.Dir, "sent", id+".html"))), 0o600))
	}
}

func TestAnAlertIsSentOnceWhileItLasts(t *testing.T) {
	h := newHook(t)
	site, scheduler := scheduled(t, "channels: {bot: {webhook: '"+h.url+"'}}\nalerts: {to: bot}")
	site.Publish(`
messages: {m: {en-US: {header: H, body: B}}}
rules: [{name: r, priority: 1, experiment: {name: e, variants: [{name: control, weight: 1, control: true}, {name: kind, weight: 1, message: m}]}}]`)
	for i := range 300 {
		at := tenuretest.Day(1).Add(time.Duration(i) * 5 * time.Minute)
		s := site.Subscriber().Buy(tenuretest.Day(0), fakeapple.Annual, fakeapple.Standard)
		if site.Ask(s.Request(at)).MessageID == "" {
			s.Cancel(at.Add(time.Second))
		}
		site.Tell(s)
	}
	alert := func(day int) error { return scheduler().Alert(t.Context(), tenuretest.Day(day)) }
	testkit.NoError(t, alert(2))
	testkit.Equal(t, "while all is well", h.ids(), "")

	h.failing.Store(true)
	testkit.ErrorSays(t, alert(4), "502")
	h.failing.Store(false)
	testkit.NoError(t, alert(5))
	testkit.Says(t, (<-h.got).Text, "No realtime requests have arrived")

	testkit.NoError(t, alert(40))
	text := (<-h.got).Text
	testkit.Says(t, text, "Experiment e: kind keeps more subscribers than the control: +100.0 points")
	testkit.Equal(t, "the silence is told again", strings.Contains(text, "No realtime"), false)
	site.Start()
	testkit.NoError(t, alert(41))
	testkit.Equal(t, "after a restart", h.ids(), "")
}
