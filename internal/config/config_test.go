package config_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/testkit"
)

const oneApp = "apps:\n  - id: 12\n    bundle_id: com.example.app\n"

func TestDefaultsHoweverTheFileIsSaved(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(oneApp)
	testkit.NoError(t, err)
	for _, text := range []string{
		oneApp, "\ufeff" + strings.ReplaceAll(oneApp, "\n", "\r\n"), utf16, "# caf\xe9\n" + oneApp,
		"---\n" + strings.Replace(oneApp, "12", `"12"`, 1) + "nats:\napple:\n---\n",
	} {
		dir := t.TempDir()
		cfg, err := config.Load(testkit.Write(t, dir, "tenure.yaml", text))
		testkit.NoError(t, err)
		testkit.Equal(t, "app", cfg.Apps[0].ID, 12)
		testkit.Equal(t, "data_dir", cfg.DataDir, filepath.Join(dir, "data"))
		testkit.Equal(t, "listen", cfg.Listen, "127.0.0.1:8080")
		testkit.Equal(t, "max_request_age", cfg.Apple.MaxRequestAge, 5*time.Minute)
		testkit.Equal(t, "revocation_checks", cfg.Apple.RevocationChecks, true)
	}
}

func TestErrorsNameLineAndCure(t *testing.T) {
	for _, c := range []struct {
		text string
		want []string
	}{
		{"", []string{"tenure.yaml:1:", "no app"}},
		{oneApp + "lisen: x\n", []string{"tenure.yaml:4:", `did you mean "listen"`}},
		{oneApp + "    bundleid: x\n", []string{"tenure.yaml:4:", `did you mean "bundle_id"`}},
		{oneApp + "currency: USD\ncurrency: EUR\n", []string{"tenure.yaml:5:", "already set on line 4"}},
		{oneApp + "currency: dollars\nlisten: 8080\n", []string{"tenure.yaml:4:", "ISO 4217", "tenure.yaml:5:", "host:port"}},
		{oneApp + "apple: {max_request_age: 5}\n", []string{"tenure.yaml:4:", "such as 90s"}},
		{oneApp + "apple:\n  extra_roots: [tenure.yaml]\n", []string{"tenure.yaml:5:", "not a certificate"}},
		{oneApp + "\tlisten: x\n", []string{"not valid YAML", "indent with spaces"}},
		{oneApp + "---\nlisten: x\n", []string{"tenure.yaml:4:", "second YAML document"}},
		{oneApp + "  - {id: 12, bundle_id: other}\n", []string{"tenure.yaml:4:", "each app once"}},
		{"apps: [{id: 1.5, bundle_id: a}]", []string{"apps.0.id must be a whole number"}},
		{"apps: {id: 1}", []string{"apps must be a list"}},
		{oneApp + "    purchase_key: {issuer_id: a, key_id: b, private_key_file: no.p8}\n", []string{"tenure.yaml:4:", "no.p8 does not exist"}},
		{oneApp + "    purchase_key: {issuer_id: a, key_id: b, private_key_file: tenure.yaml}\n", []string{"tenure.yaml:4:", ".p8 file"}},
		{oneApp + "connect: {schedule: CRON_TZ=UTC, versions: {sale: 1_1}}\n", []string{"issuer_id", "vendor_number", "five cron fields", `did you mean "sales"`}},
		{oneApp + "# " + strings.Repeat("x", 1<<20), []string{"larger than the limit"}},
	} {
		_, err := config.Load(testkit.Write(t, t.TempDir(), "tenure.yaml", c.text))
		testkit.ErrorSays(t, err, c.want...)
	}
}

func TestEveryCommentedLineOfTheStarterIsValid(t *testing.T) {
	dir, fake := t.TempDir(), fakeapple.Start()
	defer fake.Close()
	testkit.NoError(t, fake.WriteCredentials(dir))
	testkit.Write(t, dir, "v1.secret", "secret")
	path := filepath.Join(dir, "tenure.yaml")
	testkit.NoError(t, config.Init(path, config.Example))
	testkit.ErrorSays(t, config.Init(path, config.Example), "already exists")

	uncommented := regexp.MustCompile(`(?m)^( *)# ( *[a-z_]+:)`).ReplaceAllString(testkit.Read(t, path), "$1$2")
	cfg, err := config.Load(testkit.Write(t, dir, "all.yaml", uncommented))
	testkit.NoError(t, err)
	testkit.Equal(t, "vendor", cfg.Connect.VendorNumber, "85000000")
	testkit.Equal(t, "the key is loaded", cfg.Apps[0].PurchaseKey.Signer.Private.Equal(fake.PurchaseKey.Private), true)
}
