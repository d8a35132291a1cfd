package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/runtime"
)

// itemsCommand serves both messages and images; noun is "message" or "image".
func (c *cli) itemsCommand(noun string) *cobra.Command {
	read := func(ctx context.Context, s scoped) ([]runtime.Item, error) {
		items, err := s.Items(ctx)
		return slices.DeleteFunc(items, func(item runtime.Item) bool { return item.IsImage != (noun == "image") }), err
	}
	list := &cobra.Command{Use: "list", Short: "List them, with their review state"}
	format := formatFlag(list)
	c.inScope(list, func(ctx context.Context, s scoped) error {
		items, err := read(ctx, s)
		if err != nil {
			return err
		}
		result := table.NewResult("id", "state", "message", map[string]string{"message": "header", "image": "size"}[noun], "in_file:bool", "in_force:bool")
		for _, item := range items {
			detail := item.Header
			if item.IsImage {
				detail = item.Size
			}
			result.Add(item.ID, item.State, item.UsedBy, detail, fmt.Sprint(item.InFile), fmt.Sprint(item.InForce))
		}
		return result.Print(*format, c.stdout)
	})
	remove := &cobra.Command{Use: "delete ID...", Short: "Delete some from Apple for good", Args: cobra.MinimumNArgs(1)}
	c.yesFlag(remove)
	c.inScope(remove, func(ctx context.Context, s scoped) error {
		items, err := read(ctx, s)
		if err != nil {
			return err
		}
		return c.deleteItems(ctx, s, noun, items)
	})
	return group(noun+"s", "List or delete the "+noun+"s at Apple", list, remove)
}

func (c *cli) deleteItems(ctx context.Context, s scoped, noun string, items []runtime.Item) error {
	var chosen []runtime.Item
	var changes []string
	for _, id := range s.args {
		i := slices.IndexFunc(items, func(item runtime.Item) bool { return strings.EqualFold(item.ID, id) })
		if i < 0 {
			return fmt.Errorf("Apple has no %s %q for %s; see `tenure retention %[1]ss list`", noun, id, s) //nolint:staticcheck // a name
		}
		chosen, changes = append(chosen, items[i]), append(changes, fmt.Sprintf("- %s %s %s", noun, items[i].ID, items[i].UsedBy))
	}
	if err := c.confirm(ctx, changes, fmt.Sprintf("Delete for %s? A snapshot that uses these can no longer be rolled back to.", s)); err != nil {
		return err
	}
	for _, item := range chosen {
		if err := s.Delete(ctx, item); err != nil {
			return err
		}
		c.printf("Deleted %s.", item.ID)
	}
	return nil
}

func (c *cli) defaultsCommand() *cobra.Command {
	list := &cobra.Command{Use: "list", Short: "Set the snapshot's defaults beside Apple's"}
	format := formatFlag(list)
	c.inScope(list, func(ctx context.Context, s scoped) error {
		defaults, err := s.Defaults(ctx)
		if err != nil {
			return err
		}
		result := table.NewResult("product_id", "locale", "message", "message_id", "at_apple", "matches:bool")
		for _, d := range defaults {
			result.Add(d.ProductID, d.Locale, d.Message, d.Wanted, d.AtApple, fmt.Sprint(d.Wanted == d.AtApple))
		}
		return result.Print(*format, c.stdout)
	})
	sync := &cobra.Command{Use: "sync", Short: "Make Apple's defaults those of the snapshot in force"}
	c.yesFlag(sync)
	c.inScope(sync, func(ctx context.Context, s scoped) error {
		defaults, err := s.Defaults(ctx)
		if err != nil {
			return err
		}
		changes := runtime.Differing(defaults)
		if len(changes) > 0 {
			if err := c.confirm(ctx, lines(changes), fmt.Sprintf("Change the defaults for %s?", s)); err != nil {
				return err
			}
			if _, err := s.SyncDefaults(ctx); err != nil {
				return err
			}
		}
		c.printf("Apple has the snapshot's defaults for %s; %d were changed.", s, len(changes))
		return nil
	})
	return group("defaults", "Compare or set the messages that Apple shows when Tenure does not answer", list, sync)
}
