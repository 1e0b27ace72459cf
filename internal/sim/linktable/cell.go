package linktable

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	// A program that keeps numbers as floats writes 3.0. With three zeros it may mean thousands.
	nodeNumber = regexp.MustCompile(`^\+?([0-9]{1,9})([.,]00?)?$`)
	// No share reaches a thousand, so a comma in one can only be a decimal comma.
	shareNumber = regexp.MustCompile(`^\+?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$`)
	cellError   = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])`)
)

func parseNode(column int, cell string) (int, error) {
	match := nodeNumber.FindStringSubmatch(cell)
	if match == nil {
		return 0, fmt.Errorf("%s is %.40q, which is no node: write a whole number of up to nine digits, or remove the row", headings[column][0], cell)
	}
	return strconv.Atoi(match[1])
}

// parseDelivery takes a share, or a percentage if the cell or its heading says so.
func parseDelivery(cell string, percent bool) (float64, error) {
	text, signed := strings.CutSuffix(cell, "%")
	text = strings.TrimSpace(text)
	value, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || !shareNumber.MatchString(text) {
		return 0, fmt.Errorf("delivery is %.40q: write a share such as 0.85 or 85%%, or remove the row if the link is not heard", cell)
	}
	if percent || signed {
		value /= 100
	}
	switch {
	case value <= 1:
		// Rounding makes 69% the very same number as 0.69.
		return math.Round(value*1e9) / 1e9, nil
	case percent || signed || value > 100:
		return 0, fmt.Errorf("delivery is %.40q, which is more than all: write a share from 0 to 1, or from 0%% to 100%%", cell)
	}
	return 0, fmt.Errorf(`delivery is %.40q, which is more than 1: if these are percentages, head the column "delivery %%"`, cell)
}
