package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/textfile"
)

func (c *cli) hashCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "hash [ID...]",
		Short: "Print the subscriber value of original transaction ids",
		Long:  "Hash prints one line for each id, in order. Without arguments it reads ids from standard input, one to a line.",
		RunE: func(_ *cobra.Command, ids []string) error {
			cfg, err := c.config()
			if err != nil {
				return err
			}
			key, err := instance.ReadKey(cfg)
			if err != nil {
				return err
			}
			input := c.stdin
			if len(ids) > 0 {
				input = strings.NewReader(strings.Join(ids, "\n"))
			}
			out := bufio.NewWriter(c.stdout)
			for lines := textfile.NewLines(input); ; {
				id, err := lines.Next()
				if errors.Is(err, io.EOF) {
					return out.Flush()
				}
				if err != nil {
					return err
				}
				// Account tokens are hashed in lower case, and the other identifiers are digits.
				fmt.Fprintln(out, key.Hash(strings.ToLower(strings.Trim(id, " \t\"'"))))
			}
		},
	}
}
