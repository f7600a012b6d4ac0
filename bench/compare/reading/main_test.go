package main

import (
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func TestSameBitsAsScikitLearn(t *testing.T) {
	testkit.Data(t, "")
	scikit, err := startScikit()
	if err != nil {
		t.Skip(err)
	}
	defer scikit.Close()
	for name := range strings.FieldsSeq(`a9a w8a phishing splice.all heart_scale svmguide1 diabetes breast-cancer
		sofia-demo.train dna.scale housing_scale imdb-uni.gz format/dmlc_qid_comments.txt
		format/sklearn_svmlight_classification.txt format/spark_sample_multiclass_classification_data.txt`) {
		if _, err := readBoth(scikit, testkit.Data(t, name), 2); err != nil {
			t.Error(err)
		}
	}
}
