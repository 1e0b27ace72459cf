package adaptive

import (
	"fmt"
	"strings"

	"github.com/mcastd/mcastd/pkg/wire"
)

// AdvertInWords describes a message for a script, or returns "" if it is no advert. It leaves out the round and the cost.
func AdvertInWords(message wire.Message) string {
	var a advert
	if _, err := a.parse(message.Body); message.Type != typeAdvert || err != nil {
		return ""
	}
	numbers := func(ids []wire.NodeID) (list []uint8) {
		for _, id := range ids {
			list = append(list, uint8(id))
		}
		return list
	}
	words := []string{fmt.Sprint("root ", uint8(a.root))}
	add := func(applies bool, word ...any) {
		if applies {
			words = append(words, fmt.Sprint(word...))
		}
	}
	add(len(a.path) > 0, "path ", numbers(a.path))
	add(len(a.children) > 0, "children ", numbers(a.children))
	add(a.has(isOrphan), "orphan")
	add(a.has(isChild), "child")
	add(a.has(feedsParent), "feeds its parent")
	add(a.has(wantsAnswer), "PROBE")
	return strings.Join(words, ", ")
}
