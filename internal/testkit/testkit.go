// Package testkit holds the small helpers that tests in several packages share.
package testkit

import (
	"flag"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Fixture returns the path of other people's sample data, which is kept beside the repository and not in it.
// Without that folder the test is skipped, except in CI.
func Fixture(t testing.TB, name string) string {
	t.Helper()
	if _, err := os.Stat(FixturePath("")); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("CI needs the sample data: %v", err)
		}
		t.Skip("needs Apple's sample data in ../shared/fixtures, which is not part of this repository")
	}
	return FixturePath(name)
}

// FixturePath is where Fixture looks.
func FixturePath(name string) string {
	_, self, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(self), "..", "..", "..", "shared", "fixtures", name)
}

// ReadFixture returns a sample file's content.
func ReadFixture(t testing.TB, name string) string {
	t.Helper()
	return Read(t, Fixture(t, name))
}

// Read returns a file's content.
func Read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	NoError(t, err)
	return string(content)
}

// Write makes a file and its folder, and returns its path.
func Write(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// T is what both testing and rapid give a test.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Errorf(format string, args ...any)
}

// NoError stops the test on an error.
func NoError(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

// ErrorSays checks that there is an error and that it has every one of the phrases.
func ErrorSays(t T, err error, phrases ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one that says %q", phrases)
		return
	}
	Says(t, err.Error(), phrases...)
}

// Says checks that text has every one of the phrases.
func Says(t T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is missing from:\n%s", phrase, text)
		}
	}
}

// Equal checks one value.
func Equal[V comparable](t T, what string, got, want V) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}

// Eventually waits for something that another goroutine or process is about to do.
func Eventually(t T, what string, done func() bool) {
	t.Helper()
	tick, deadline := time.NewTicker(10*time.Millisecond), time.After(time.Minute)
	defer tick.Stop()
	for !done() {
		select {
		case <-tick.C:
		case <-deadline:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Property runs a rapid test from a fixed seed. TENURE_TEST_SEED picks another, and 0 a random one.
func Property(t *testing.T, checks int, property func(*rapid.T)) {
	t.Helper()
	seed, set := os.LookupEnv("TENURE_TEST_SEED")
	if !set {
		seed = "20260101"
	}
	for name, value := range map[string]string{"rapid.seed": seed, "rapid.checks": strconv.Itoa(checks), "rapid.nofailfile": "true"} {
		NoError(t, flag.Set(name, value))
	}
	rapid.Check(t, property)
}
