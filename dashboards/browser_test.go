package dashboards_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/demo"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

var screenshots = flag.String("screenshots", "", "a folder to save a picture of each page in, from a demo of full size")

type browser struct {
	t       *testing.T
	ctx     context.Context
	console tenuretest.Buffer
}

func openBrowser(t *testing.T) *browser {
	var path string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if found, err := exec.LookPath(name); err == nil {
			path = found
		}
	}
	if path == "" && os.Getenv("CI") != "" {
		t.Fatal("CI needs Chromium")
	} else if path == "" {
		t.Skip("needs Chromium on the PATH")
	}
	// No name resolves, so neither the pages nor the browser itself can reach another host.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true))
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 8*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	b := &browser{t: t, ctx: ctx}
	b.do(chromedp.Navigate("about:blank"))
	messages := chromedp.Console(ctx)
	go func() {
		for message, err := range messages {
			if err == nil {
				fmt.Fprintln(&b.console, message.Text)
			}
		}
	}()
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testkit.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// load does steps that lead to another page.
func (b *browser) load(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, steps...)
	testkit.NoError(b.t, err)
	testkit.Equal(b.t, "status of "+response.URL, response.Status, 200)
}

func (b *browser) read(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	testkit.NoError(b.t, err)
	return text
}

// look checks the page on a light desktop and a dark phone.
func (b *browser) look(name string) {
	b.t.Helper()
	for _, view := range []struct {
		width          int64
		scheme, ground string
	}{{375, "dark", "rgb(17, 21, 28)"}, {1280, "light", "rgb(244, 246, 249)"}} {
		b.do(chromedp.EmulateViewport(view.width, 800))
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}}})
		testkit.NoError(b.t, err)
		testkit.Equal(b.t, name+" is wider than the screen", b.read("document.documentElement.scrollWidth > innerWidth"), "false")
		testkit.Equal(b.t, name+"'s background", b.read("getComputedStyle(document.body).backgroundColor"), view.ground)
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			testkit.NoError(b.t, err)
			testkit.Write(b.t, *screenshots, name+"-"+view.scheme+".png", string(picture))
		}
	}
	testkit.Equal(b.t, "problems on "+name, b.read(`[...document.querySelectorAll(".problem")].map(p => p.textContent)`), "")
	testkit.Equal(b.t, "fields without a label on "+name, b.read(`[...document.querySelectorAll("input:not([type=hidden]), select, textarea")].filter(f => !f.labels.length).length`), "0")
}

func TestPagesInChromium(t *testing.T) {
	b, subscribers := openBrowser(t), 200
	if *screenshots != "" {
		subscribers = 3000
	}
	d, err := demo.Run(t.Context(), demo.Options{
		Dir: filepath.Join(t.TempDir(), "demo"), Seed: 1, Subscribers: subscribers, Progress: func(string, int, int) {}, Log: slog.New(slog.DiscardHandler),
	})
	testkit.NoError(t, err)
	defer d.Close()
	to := "to=" + d.End.AddDate(0, 0, -1).Format(time.DateOnly)
	b.load(chromedp.Navigate(d.Server.Link(access.Admin) + "&" + to))
	testkit.Equal(t, "address", b.read("location.href"), d.Server.AdminURL+"/?"+to)

	b.do(chromedp.KeyEvent(kb.Tab))
	testkit.Equal(t, "the first stop of the keyboard", b.read("document.activeElement.textContent"), "Skip to the content")
	b.do(chromedp.KeyEvent(kb.Enter))
	for _, page := range []struct{ path, says string }{
		{"", "MRR, USD"}, {"revenue", "Proceeds, USD"}, {"offer-codes", "Codes handed out"}, {"win-back", "COME_BACK"}, {"experiments", "half-price: "},
		{"cohorts", "Age in months"}, {"health", "Reconciliation"}, {"reports", "lifetime-value"}, {"runtime", "Milliseconds"},
	} {
		if page.path != "" {
			b.load(chromedp.Focus(fmt.Sprintf(`nav a[href="/%s?%s"]`, page.path, to)), chromedp.KeyEvent(kb.Enter))
		}
		testkit.Says(t, b.read("document.body.textContent"), page.says, "Simulated data")
		b.look(cmp.Or(page.path, "overview"))
		testkit.Equal(t, "panels that lack a definition, SQL or a CSV", b.read(`[...document.querySelectorAll(".panel")]
			.filter(p => !/Definition[^]+(select \* from|no SQL)[^]+CSV/.test(p.querySelector("footer").textContent)).length`), "0")
	}

	b.load(chromedp.SendKeys("input[name=product]", "atlas.annual"+kb.Enter))
	testkit.Says(t, b.read(`document.querySelector("#simulator").textContent`), "alternate_product", "atlas.monthly")

	b.load(chromedp.Navigate(d.Server.AdminURL + "/sql"))
	b.load(chromedp.SendKeys("textarea", "from range(600)"), chromedp.KeyEvent(kb.Enter, chromedp.KeyModifiers(kb.ModifierCtrl)))
	testkit.Says(t, b.read("document.body.textContent"), "Cut off after 500 rows", "auto_renew")
	b.look("sql")

	offer := fakeapple.Offer{Type: 3, Name: hostile, Mode: fakeapple.FreeTrial, Length: fakeapple.Length{Days: 7}, Periods: 1}
	testkit.NoError(t, d.Apple.Deliver(t.Context(), d.Server.URL, d.Apple.NewSubscription(900_000).Buy(tenuretest.Ago(20), fakeapple.Monthly, offer).Renew(fakeapple.Standard).Notifications...))
	b.load(chromedp.Navigate(d.Server.AdminURL + "/reports/conversion-trend"))
	b.load(chromedp.SetValue("select[name=by]", "offer"), chromedp.Click(".filters button"))
	testkit.Says(t, b.read("location.search"), "by=offer")
	testkit.Says(t, b.read(`document.querySelector(".legend").textContent`), hostile)
	b.load(chromedp.Navigate(d.Server.AdminURL + "/reports/offer-conversion"))
	testkit.Says(t, b.read(`document.querySelector("figure").textContent`), strings.ReplaceAll(hostile, "\n", `\n`))
	testkit.Equal(t, "elements made from a name", b.read(`document.querySelectorAll("main script").length`), "0")
	b.look("report")

	// The marker shows that the console is being heard, and that all before it has arrived.
	b.read(`console.error("marker")`)
	testkit.Eventually(t, "the marker arrives", func() bool { return strings.Contains(b.console.String(), "marker") })
	testkit.Equal(t, "the console", b.console.String(), "marker\n")
}
