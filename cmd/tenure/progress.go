package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

// progress shows how far a step has come: in place on a terminal, and as an occasional line elsewhere.
type progress struct {
	out      io.Writer
	terminal bool
	shown    time.Time
}

func (c *cli) progress() *progress {
	return &progress{out: c.stderr, terminal: isTerminal(c.stderr)}
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (p *progress) show(step string, done, total int) {
	start, end, pause := "", "\n", 3*time.Second
	if p.terminal {
		start, pause = "\r", 100*time.Millisecond
		if done < total {
			end = ""
		}
	}
	if done == total || time.Since(p.shown) >= pause {
		p.shown = time.Now()
		fmt.Fprintf(p.out, "%s%s: %d of %d%s", start, step, done, total, end)
	}
}
