# Warnings about the fit and the estimates. Those about the table are in cohort_warnings.yml.
warnings:
  withheld: >-
    {% include ["warnings." ~ code ~ ".protected", "warnings.withheld_whole"] %}
    {% if columns %}This concerns {{ columns | columns | listing }}.{% endif %}
  withheld_whole: >-
    The details of the warning “{{ code | replace("_", " ") }}” are withheld.

  where: >-
    For {{ arms | worded("pair") if arms[1:] else arms[0] | worded("arm") }}:

  # Overlap and size

  poor_overlap:
    topic: poor overlap
    text: >-
      {{ "overlap" if arms is defined else "Overlap" }} is poor.
      {% for absence in absences %}
      {{ "Hardly any" if absence.relation == "ineligible" else "None" }} of the {{ absence.patients | number(0) }} patients with {{ absence | worded("trait") }}
      ({{ absence.share | formatted(".0%") }} of the {{ described | default("cohort") }}) {{ "had it" if arms is defined else "is " ~ absence.arm }}.
      {% endfor %}
      {% if share_extreme %}
      {{ share_extreme | formatted(".0%") }} of {{ described | default("") }} patients have
      {{ "hardly any chance of getting it" if arms is defined else "an extreme propensity score" }}.
      {% endif %}
      {% if arms is defined %}{% include "warnings.poor_overlap.affects" %}
      {% else %}Their benefit is extrapolated by the model, not measured.{% endif %}
      {% if restricted %}
      Narrow the cohort's eligibility.
      {% else %}
      Restrict the analysis to the overlapping population (population: overlap)
      {%- if described is not defined and arms is not defined and absences and absences | map(attribute="arm") | unique | list == ["treated"] %},
      or to the treated (population: treated){% endif %}.
      {% endif %}
    protected: >-
      {% if arms is defined %}
      overlap is poor, since some kinds of patient hardly ever get it. {% include "warnings.poor_overlap.affects" %}
      {% else %}
      Overlap is poor: some kinds of patient are hardly found in one arm, so their benefit is
      extrapolated by the model, not measured.
      {% endif %}
      Restrict the population.
    affects: >-
      So its own calibration, and every pair that includes it, are partly extrapolated. This affects no
      pair without it{% if marked is defined %}, nor the rule, which respects the contraindication{% endif %}.
  rule_extrapolated:
    topic: a rule that gives patients what their kind never had
    text: >-
      The rule of {{ rule | column }} gives {{ share | percent }} of patients a treatment that hardly any
      like them had, most often {{ given | worded("arm") }}. Their gain is extrapolated by the model, not
      measured. Mark who must not get it (ineligible), or restrict the analysis (population: overlap).
    protected: >-
      A rule gives some patients a treatment that their kind hardly ever had, so their gain is
      extrapolated. Mark who must not get it, or restrict the population.
  ineligible_treated:
    text: >-
      {{ patients | counted("patient") }} had it despite a contraindication. The rule gives them another.
    protected: >-
      some patients had it despite a contraindication. The rule gives them another.
  ineligible_not_adjusted:
    topic: a contraindication that the models were not given
    text: >-
      no one covariate tells who has the contraindication. It affects who gets what, so it may confound.
      List its column among the covariates.
  population_not_restricted:
    topic: a population that could not be restricted to overlap
    text: >-
      Too few patients overlap to be analysed alone, so the results describe all patients, whose
      benefit is extrapolated by the model. Check for a covariate that follows from the treatment.
  imbalance:
    text: >-
      After weighting, the arms still differ by {{ difference | formatted(".2f") }} standard deviations
      in {{ labels.encoded(covariate) if labels else covariate }}. The estimates rest on the outcome
      model there; check overlap.
    protected: >-
      After weighting, the arms still differ in a covariate. Check overlap.
  weights_truncated:
    text: >-
      {{ truncated | number(0) }} of {{ patients | number(0) }} inverse probability weights were
      truncated. That trades a little bias for stability; if many were, restrict to overlap.
    protected: >-
      Some inverse probability weights were truncated.
  small_arm: >-
    {% if rule is defined %}The patients who had what {{ rule | column }} would give them have
    {% elif arms is defined %}this arm has{% else %}The {{ arm }} arm has{% endif %} an effective sample size of only {{ patients | counted("patient") }}
    {%- if events is not unknown -%}
    , of whom about {{ events | formatted(".0f") }} would have the rarer outcome at the whole cohort's rate
    {%- endif %}
  too_few_patients:
    topic: an arm too small for any conclusion
    text: >-
      {% include "warnings.small_arm" %}. No interval can be trusted, so there is no verdict. Find a
      larger cohort.
    protected: >-
      An arm has too few patients or events for any verdict.
  few_patients:
    topic: a small arm
    text: >-
      {% include "warnings.small_arm" %}, so only a large error can be detected. Firmer conclusions need a cohort with more {{ "such" if rule is defined or arms is defined else arm }} patients.
    protected: >-
      An arm has few patients or events, so only a large error can be detected.
  few_clusters:
    topic: few clusters
    text: >-
      An arm has, in effect, fewer than {{ limit }} clusters. The intervals are widened for that.
      Firmer conclusions need more clusters, not more patients
      in each.
  heavy_censoring:
    topic: too few patients being followed for long enough
    text: >-
      Over {{ share | percent }} of an arm had less than a {{ chance | percent }} chance of remaining
      uncensored to the horizon of {{ horizon }}, so their late risk is largely extrapolated. Choose a
      shorter horizon{% if shorter %}, such as {{ shorter | formatted(".5g") }}{% endif %}, with
      predictions for that horizon.

  negative_control:
    topic: a negative control that treatment seems to affect
    text: >-
      Treatment seems to affect “{{ name }}”, overall or at some level of prediction, though it cannot. So
      the arms differ in a way that the covariates miss, and that may bias every estimate. Chance alone
      does this up to one time in twenty. Look for the missing confounder.

  # Trials

  not_randomized:
    topic: arms that differ more than randomization allows
    text: >-
      {{ "the" if arms is defined else "The" }} covariates predict who was {{ "in this arm" if arms is defined else "treated" }} better than chance
      allows in a trial, above all
      {% for name in covariates %}{{ labels.encoded(name) if labels else name }}{{ "." if loop.last else "," }} {% endfor %}
      If the chances differed between strata, give them as the propensity. If this is the treatment that
      was taken, or patients were lost, leave randomized out.
    protected: >-
      The covariates predict an arm better than chance allows in a trial. Give each stratum's chances as
      the propensity, or leave randomized out.
  allocation_differs:
    topic: arms whose sizes belie the stated propensity
    text: >-
      {{ "clearly" if arms is defined else "Clearly" }} {{ "more" if more else "fewer" }} patients were {{ "in this arm" if arms is defined else "treated" }}
      than the stated propensity allows. Check that it is the right arm's, and for patients who were left out.

  # Missing covariates, and subgroups

  gaps: >-
    {{ incomplete | number(0) }} of {{ patients | number(0) }} patients lack a value of
    {{ columns | columns | join(", ") }}.
  covariates_imputed:
    text: >-
      {% include "warnings.gaps" %} These were imputed {{ imputations }} times and the results pooled,
      which assumes that they are missing at random.
    protected: >-
      Missing covariates were imputed, which assumes that they are missing at random.
  covariates_missing:
    text: >-
      {% include "warnings.gaps" %} The trees learned which way such patients go, which assumes that a
      value that was not recorded did not influence treatment.
    protected: >-
      The trees learned which way patients with a missing covariate go.
  confounder_missing:
    topic: a confounder that is often missing
    text: >-
      Where it is recorded, {{ columns | columns | join(" or ") }} confounds, and it is often missing.
      If the prescriber knew the missing values, the estimates are biased. Impute them instead
      (missing: impute).
  predictor_not_imputed:
    topic: predictions that the imputations ignore
    text: >-
      {{ column | column }} seems to rest on values that are missing from the table, and imputations
      that ignore them flatten its curve. If it was computed from the true values, list it among the
      covariates. If from imputed ones, give it as a function of the table.
  subgroup_not_adjusted:
    topic: a subgroup that the models were not given
    text: >-
      The models were not given {{ column | column }}. If it affects who is treated, the estimates are
      confounded, above all in its subgroups. List it among the covariates.

  # The predictions

  prediction_scale:
    topic: predictions that seem to be on another scale
    text: >-
      On average {{ column | column }} predicts a larger change than the untreated
      {{ "risk" if scale == "risk" else "outcome" }} leaves room for, so it seems to be on another
      scale. A benefit is a difference in the outcome's own units, by the same horizon. Divide a
      percentage by 100. Turn a hazard ratio into r − (1 − (1 − r)^HR), where r is the predicted risk
      without treatment.
  risk_reversed:
    topic: risks that seem to be of the other outcome
    text: >-
      {{ "patients" if arms is defined else "Patients" }} with a higher {{ column | column }} less often have {{ event | worded("trait") }}.
      {% if scale == "time" %}
      Each arm's prediction must be the mean time lost to that event. If it is the restricted mean
      survival time, give the horizon less that in its place.
      {% else %}
      Risks and the hazard ratio must be those of that event. If the columns hold the probability S of
      staying free of it, as survival is, give 1 − S in their place.
      {% endif %}
  predicts_harm:
    text: >-
      On average {{ column | column }} predicts that treatment harms. If that is not meant, check
      --higher-is, and that a predicted benefit is positive when treatment helps.
  extreme_predictions:
    topic: a few extreme predictions
    text: >-
      A few extreme predictions make up most of the spread of {{ column | column }}. Its slope rests on
      those patients, so it was not judged. Check their predictions, and read the curve.
  wide_tolerance:
    topic: a tolerance larger than the predictions
    for_arms: >-
      The tolerance for each arm is many times the default of {{ usual_for_arms | unpadded }}, so
      useless predictions could pass as calibrated. Check that it is in the outcome's units.
    text: >-
      {% if usual_for_arms is defined %}{% include "warnings.wide_tolerance.for_arms" %}{% else %}
      The tolerance is {{ ratio | unpadded(2) }} times the average size of {{ column | column }}, so a
      treatment without effect could pass as calibrated. Check that the tolerance is in the outcome's
      units.
      {% endif %}
    protected: >-
      {% if usual_for_arms is defined %}{% include "warnings.wide_tolerance.for_arms" %}{% else %}
      The tolerance exceeds the average size of the predictions, so a treatment without effect could
      pass as calibrated. Check that it is in the outcome's units.
      {% endif %}

  # The measures

  mean_benefit_not_positive:
    text: >-
      The mean benefit is zero or less in {{ share | formatted(".1%") }} of draws. Cb assumes that it
      is positive, so rely on the calibration curve instead.
      {% if share > 0.975 %}If harm is implausible, check whether a higher outcome is better or worse.{% endif %}
  cb_outside_range:
    text: >-
      {{ share | formatted(".2%") }} of draws of Cb for {{ column | column }} lie outside [0, 1). In
      those draws the mean benefit is not positive, or the predictor ranks patients worse than chance.
      They are kept: read the median and interval, not the mean.
  sparse_strata:
    text: >-
      {{ sparse }} of the {{ strata }} values of {{ column | column }} have fewer than {{ least }}
      patients, or {{ least_per_arm }} in one arm, so the calibration curve is unreliable there. Merge
      those values.
    protected: >-
      Some values of a predictor have too few patients for a reliable curve.
  curve_undefined:
    text: >-
      Most of the calibration curve of {{ column | column }} is missing, for want of patients in both
      arms near those predictions. A larger bandwidth fills it in.
  coarse_curve:
    topic: a curve too coarse to show every error
    text: >-
      {% if ratio is defined %}
      The bandwidth is {{ ratio | formatted(".3g") }} times the default for {{ column | column }},
      which can smooth an error away. Before calling it calibrated, leave the bandwidth unset.
      {% else %}
      The grid leaves out some of the central 95% of {{ column | column }}, so it cannot be found
      calibrated. Add points, or leave the grid unset.
      {% endif %}

  # The models

  uncorrected:
    topic: the lack of a correction
    text: >-
      These estimates take the outcome model at its word, without the doubly robust correction, so
      their intervals may be too narrow. The default estimator, given a fit, corrects them.
  model_dependent:
    topic: estimates that depend on the outcome model
    text: >-
      The outcome model's own error rivals the noise in the outcome, so the intervals may miss the bias
      that the correction leaves. Look at overlap and at the cross-check, and for covariates that are
      nearer to the outcome's causes.
  propensity_covariate:
    topic: a fitted propensity score among the covariates
    text: >-
      The fitted propensity score is a covariate of the outcome model. In simulations that biased the
      mean benefit, and its interval often missed the truth. Leave propensity_covariate off.
  aipw_disagrees:
    topic: disagreement with an independent estimator
    text: >-
      BART and the AIPW cross-check disagree on
      {% for place in places -%}
      {% if place.group %}group {{ place.group }} of {{ place.predictor | column }}
      {%- else %}the mean benefit{% endif %}{{ "." if loop.last else "," }}
      {% endfor %}
      The cross-check's regressions miss interactions, so it is often they that fit badly. Report both,
      and check overlap.
  poor_convergence:
    topic: poor convergence
    text: >-
      {% if measure is not defined %}
      There are only {{ draws }} draws. Take at least {{ least_ess }}.
      {% else %}
      The chains have not converged. For the {% include "diagnosed." ~ measure %}, R-hat is
      {{ rhat | formatted(".3f") }} with {{ ess | formatted(".0f") }} effective draws
      {% if least_ess %}
      (R-hat of at most {{ rhat_limit }} and {{ least_ess }} effective draws are wanted).
      {% else %}
      (at most {{ rhat_limit }} is wanted).
      {% endif %}
      {% if thin %}
      Sampling stopped with one draw kept in {{ thin }}, since its budget could not mend this. With
      little noise or a few extreme outcomes, chains may never agree, and longer ones seldom help.
      {% if one_forest is defined and one_forest %}With two arms, setting effect_trees to 200 often does.{% endif %}
      See whether another seed gives the same verdict.
      {% else %}
      Run longer chains, or leave their length unset.
      {% endif %}
      {% if cross_fitted %}Cross-fitting centres the estimates, so the doubt is about their spread.{% endif %}
      {% endif %}
  seed_matters:
    text: >-
      {% if ratio is not defined %}
      One imputation cannot show how much the gaps matter, so the intervals are too narrow and another
      seed may give other estimates. Leave imputations unset.
      {% else %}
      With another seed, the {% include "diagnosed." ~ measure %} would typically move by
      {{ ratio | formatted(".2f") }} of its standard error, mostly through the {{ source }}.
      {% if source == "imputations" %}Set imputations above the number that was made.
      {% else %}Take more chains or draws: the other models are repeated in proportion.{% endif %}
      {% endif %}

  # The inputs of ACCEPT, in the COPD study

  fev1_in_litres:
    text: >-
      {{ in_litres | number(0) }} of {{ observed | number(0) }} values of FEV1 are below {{ limit }} and
      look like litres. ACCEPT reads them as percent of predicted, which overstates the risk. Convert
      them to percent of predicted (45 for 45%).
  input_out_of_range:
    text: >-
      {{ outside | number(0) }} of {{ observed | number(0) }} values of {{ input }} lie outside ACCEPT's
      intended range of {{ lower }} to {{ upper }}. They are used as they stand, so those predictions are
      extrapolations. Check the values and their units.

  # Failures

  check_failed:
    topic: a check that failed
    text: >-
      {% include "parts." ~ part %} is missing, since it failed ({{ cause }}). TBPREPORT_DEBUG=1 shows
      where.
    protected: >-
      A check failed, and is missing.
  sensitivity_failed:
    text: >-
      {% include "warnings.check_failed.text" %}
  benchmark_failed:
    text: >-
      {% include "warnings.check_failed.text" %}
  missing_font:
    text: >-
      No installed font has some characters of the labels, such as {{ characters | join(", ") }}, so
      the figures and the PDF show boxes for them. Install one that does, such as Noto Sans CJK, or
      give other labels, and write the report again.

parts:  # of the work, which may fail without stopping the rest
  analysis: The analysis as it was asked for
  benchmark: The benchmark of confounding
  censoring: The check for censoring
  convergence: The check of convergence
  cross_check: The AIPW cross-check
  figure: The figure “{{ name }}”
  file: "{{ name }}"
  follow_up: The check of follow-up
  gaps: The check of missing values
  leaks: The check for a covariate that gives away the outcome
  overlap: The check of overlap
  passage: The passage on {{ name | replace("_", " ") }}
  randomization: The check of randomization
  repeats: The check for repeated patients
  scale: The check of the predictions' scale
  sensitivity: The sensitivity analysis
  table: The table “{{ name }}”
  timelines: The check for immortal time

diagnosed:  # the measures whose convergence or Monte Carlo error is judged
  mean_benefit: mean benefit
  uncorrected_mean_benefit: mean benefit before correction
  cb: concentration of benefit
  calibration_slope: calibration slope
  qini: Qini coefficient
  calibration: calibration curve, at its worst point
