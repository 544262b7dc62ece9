package weightfile

import (
	"fmt"
	"testing"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
)

func TestWeightFormats(t *testing.T) {
	for _, text := range []string{
		"from,to,fraction\na,a,0.75\na,b,0.25\n",
		"From;To;Weight\na;a;3\na;b;1\na;c;0\n",
		"owner,host,share\na,a,75%\na,b,25%\n",
		"strategy,from,to,fraction\nlocal,a,a,1\nfixed,a,a,0.75\nfixed,a,b,0.25\n",
	} {
		weights, _, err := inputtest.ReadText(text, input.Options{}, Read)
		actual := ""
		for _, w := range weights {
			actual += fmt.Sprint(w.From, w.To, w.Fraction, " ")
		}
		if actual != "aa0.75 ab0.25 " {
			t.Errorf("%q: %s, %v", text, actual, err)
		}
	}
}

func TestInvalidWeights(t *testing.T) {
	for text, expected := range map[string]string{
		"a,b,1\n":                        "f:1: the header",
		"from,to,weight\na,b,-1\n":       `f:2: "-1" is negative`,
		"from,to,weight\na,b,0\n":        `f:2: all the weights of "a" are 0`,
		"from,to,weight\na,b,1\nA,b,2\n": "on line 2 already",
	} {
		_, _, err := inputtest.ReadText(text, input.Options{}, Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}
