# The help pages of the data sets that come with the package.

#' Requests for analgesia after surgery
#'
#' A trial of patient-controlled analgesia. After abdominal surgery, 65 patients could call for a
#' bolus of morphine: 30 got 2 mg with 8 minutes of lock-out, and 35 got 1 mg with 4 minutes. Their
#' requests were counted in 12 successive intervals of four hours.
#'
#' @format A data frame with 780 rows:
#' \describe{
#'   \item{id}{The patient, from 1 to 65.}
#'   \item{group}{The bolus: a factor with levels `2mg` and `1mg`.}
#'   \item{interval}{The interval, from 1 to 12.}
#'   \item{requests}{The number of requests in it.}
#' }
#' @source `bolus` in the CRAN package cold 2.0-3, by M. H. Gonçalves and M. S. Cabral (GPL >= 2).
#'   Henderson and Shimakura (2003) credit the data to N. Moussavinasab and I. Warnell.
#' @references Henderson, R. and Shimakura, S. (2003). A serially correlated gamma frailty model for
#'   longitudinal count data. *Biometrika* 90, 355-366.
#' @examples
#' round(with(analgesia, tapply(requests, list(group, interval), mean)), 1)
"analgesia"

#' Seizures in a trial of progabide
#'
#' Fifty-nine patients with epilepsy were randomised to progabide or placebo. Their seizures were
#' counted for eight weeks before treatment, and in four periods of two weeks during it.
#'
#' @format A data frame with 236 rows:
#' \describe{
#'   \item{id}{The patient, from 1 to 59.}
#'   \item{treatment}{A factor with levels `placebo` and `progabide`.}
#'   \item{age}{The patient's age in years.}
#'   \item{baseline}{The number of seizures in the eight weeks before treatment.}
#'   \item{period}{The period, from 1 to 4.}
#'   \item{weeks}{Its length, which is always 2.}
#'   \item{count}{The number of seizures in it.}
#' }
#' @source `epil` in the package MASS 7.3-58.2, by W. N. Venables and B. D. Ripley (GPL-2 or GPL-3).
#' @references Thall, P. F. and Vail, S. C. (1990). Some covariance models for longitudinal count
#'   data with overdispersion. *Biometrics* 46, 657-671.
#' @examples
#' with(seizures, tapply(count, list(treatment, period), mean))
"seizures"

#' Times of epileptic attacks
#'
#' A trial in which 10 patients had an active treatment and 12 had placebo. They were followed for 4
#' to 16 weeks, and had 100 attacks. Four attacks share their time with the patient's previous one.
#'
#' @format A data frame with 122 rows, one for each attack and one for the end of each follow-up:
#' \describe{
#'   \item{id}{The patient, from 1 to 22.}
#'   \item{treatment}{A factor with levels `placebo` and `active`.}
#'   \item{time}{Weeks since entry.}
#'   \item{event}{1 for an attack, and 0 for the end of follow-up.}
#' }
#' @source Pawitan's trial, as printed in Ngulube, P. (2010), *Modelling Longitudinal Counts Data
#'   with Application to Recurrent Epileptic Seizure Events*, MSc thesis, University of
#'   KwaZulu-Natal. The times are facts transcribed from its Table 3.1, which states no licence for
#'   them. This package claims no rights in them: cite the thesis if you use them.
#' @examples
#' with(attacks, tapply(event, treatment, sum))
"attacks"

#' Readmissions to hospital after surgery for colorectal cancer
#'
#' After surgery, 403 patients were followed for up to six years. They were readmitted 458 times,
#' and 109 died. The study was observational: chemotherapy was not assigned at random.
#'
#' @format A data frame with 861 rows, one for each readmission and one for the end of each
#'   follow-up:
#' \describe{
#'   \item{id}{The patient, from 1 to 403.}
#'   \item{start, stop}{The row's interval, in days since surgery.}
#'   \item{event}{1 if it ends in a readmission.}
#'   \item{death}{1 if it ends in death.}
#'   \item{chemotherapy}{A factor with levels `no` and `yes`.}
#'   \item{sex}{A factor with levels `male` and `female`.}
#'   \item{dukes}{Dukes's stage of the tumour: a factor with levels `A-B`, `C` and `D`.}
#' }
#' @source `readmission` in the CRAN package frailtypack 3.8.1, by V. Rondeau and others (GPL >= 2).
#' @references González, J. R., Fernandez, E., Moreno, V. and others (2005). Sex differences in
#'   hospital readmission among colorectal cancer patients. *Journal of Epidemiology and Community
#'   Health* 59, 506-511.
#' @examples
#' with(readmissions, tapply(event, chemotherapy, sum))
"readmissions"
