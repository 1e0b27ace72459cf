package tomlfile

import (
	"cmp"
	"encoding"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

func setScalar(to field, given any) error {
	isDuration := to.value.Type() == reflect.TypeFor[time.Duration]()
	wantsString := isText(to.value.Type()) || to.value.Kind() == reflect.String
	if text, ok := given.(argument); ok {
		if given = text.parse(); wantsString && reflect.TypeOf(given).Kind() != reflect.String {
			given = string(text)
		}
	}
	if text, ok := given.(string); ok {
		given = strings.TrimSpace(text)
	}
	switch {
	case wantsString:
		return setString(to.value, given)
	case isDuration:
		return setDuration(to, given)
	case to.value.CanInt(), to.value.CanUint():
		return setInteger(to, given)
	case to.value.CanFloat():
		return setFloat(to, given)
	}
	truth, ok := given.(bool)
	if !ok {
		return fmt.Errorf("%s is neither true nor false: write one of those, without quotes", describe(given))
	}
	to.value.SetBool(truth)
	return nil
}

func setString(to reflect.Value, given any) error {
	text, ok := given.(string)
	if !ok {
		return fmt.Errorf("%s is not text: write one value in quotes", describe(given))
	}
	if reader, ok := reflect.TypeAssert[encoding.TextUnmarshaler](to.Addr()); ok {
		return explainText(reader, text)
	}
	to.SetString(text)
	return nil
}

// explainText rewords the error of netip.Addr, which names a Go function and no cure.
func explainText(reader encoding.TextUnmarshaler, text string) error {
	err := reader.UnmarshalText([]byte(text))
	if _, isAddr := reader.(*netip.Addr); isAddr && err != nil {
		return fmt.Errorf("%q is not an IP address: write one such as \"239.1.2.3\"", text)
	}
	return err
}

func setDuration(to field, given any) error {
	switch given.(type) {
	case int64, float64:
		return fmt.Errorf(`%v has no unit: write a duration in quotes, such as "%[1]vs" or "%[1]vms"`, given)
	}
	text, _ := given.(string)
	duration, err := time.ParseDuration(spacedUnit.ReplaceAllString(text, "$1$2"))
	if err != nil {
		return fmt.Errorf(`%s is not a duration: write a number and a unit (us, ms, s, m, h), such as "1.5s"`, describe(given))
	}
	if err := checkRange(duration, to.limits, time.ParseDuration); err != nil {
		return err
	}
	to.value.SetInt(int64(duration))
	return nil
}

// spacedUnit finds the space in "500 ms".
var spacedUnit = regexp.MustCompile(`(\d) +(\pL)`)

func setInteger(to field, given any) error {
	number, ok := given.(int64)
	if !ok {
		return fmt.Errorf("%s is not a plain whole number: write digits without quotes, a fraction or a unit", describe(given))
	}
	parse := func(text string) (int64, error) { return strconv.ParseInt(text, 0, 64) }
	for _, limits := range []string{to.limits, typeLimits(to.value)} {
		if err := checkRange(number, limits, parse); err != nil {
			return err
		}
	}
	to.value.Set(reflect.ValueOf(number).Convert(to.value.Type()))
	return nil
}

// typeLimits is the range of an integer's type, as far as TOML can reach.
func typeLimits(integer reflect.Value) string {
	spare := 64 - integer.Type().Bits()
	if integer.CanUint() {
		return fmt.Sprintf("0,%d", min(uint64(math.MaxUint64)>>spare, math.MaxInt64))
	}
	return fmt.Sprintf("%d,%d", int64(math.MinInt64)>>spare, int64(math.MaxInt64)>>spare)
}

func setFloat(to field, given any) error {
	if whole, ok := given.(int64); ok {
		given = float64(whole)
	}
	number, ok := given.(float64)
	if !ok || math.IsNaN(number) || math.IsInf(number, 0) {
		return fmt.Errorf("%s is not a plain number: write digits without quotes or a unit", describe(given))
	}
	parse := func(text string) (float64, error) { return strconv.ParseFloat(text, 64) }
	if err := checkRange(number, to.limits, parse); err != nil {
		return err
	}
	to.value.SetFloat(number)
	return nil
}

func checkRange[T ~int64 | ~float64](value T, limits string, parse func(string) (T, error)) error {
	if limits == "" {
		return nil
	}
	lowText, highText, _ := strings.Cut(limits, ",")
	low, lowErr := parse(lowText)
	high, highErr := parse(highText)
	if err := cmp.Or(lowErr, highErr); err != nil {
		return fmt.Errorf("bad range tag %q: %w", limits, err)
	}
	if value < low || value > high {
		return fmt.Errorf("%v is out of range: choose from %s to %s", value, lowText, highText)
	}
	return nil
}

// describe names a value in a refusal.
func describe(given any) string {
	switch given := given.(type) {
	case string, argument:
		return fmt.Sprintf("%q", given)
	case float64:
		if given == math.Trunc(given) {
			return fmt.Sprintf("%.1f", given)
		}
	case time.Time:
		return "a date or time"
	case map[string]any:
		return "a table"
	case []any, []map[string]any, element:
		return "a list"
	}
	return fmt.Sprint(given)
}
