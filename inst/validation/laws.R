# Loads the laws, their catalogues and their exceptions. vignette("evidence") states the laws.
# `laws_folder` must be the path of the folder "laws" beside this file.
for (file in list.files(laws_folder, "\\.R$", full.names = TRUE)) {
  source(file, local = TRUE)
}
law_exceptions <- read_exceptions(laws_folder)
